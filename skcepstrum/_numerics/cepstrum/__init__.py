"""The MIMO cepstrum of Lauwers, Agudelo and De Moor."""
