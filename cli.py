"""`python cli.py run` is `gpu-modstock run`."""

from gpu_modstock.commands.app import main

if __name__ == "__main__":
    main()
