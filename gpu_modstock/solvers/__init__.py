"""The algorithms that run on the CPU beside the genetic algorithm, whichever back end that uses."""
