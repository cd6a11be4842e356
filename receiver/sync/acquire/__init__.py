"""From no lock to a first fit: `search` sights a signal, and `acquisition` fits it."""
