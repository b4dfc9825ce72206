"""Plans, tables, figures and the HTML report. Private: use the names in `gpu_modstock`."""
