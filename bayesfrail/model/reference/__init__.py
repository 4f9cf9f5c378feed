"""The reference trend: a pool of populations, and one population's spread from it."""
