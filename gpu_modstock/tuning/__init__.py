"""The numbers that steer the searches and the bound. Those that only size batches and buffers stand by their use."""
