"""The stocks from which a search sets out. They are made on the CPU, for both back ends."""
