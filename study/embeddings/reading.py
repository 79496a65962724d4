"""The former name of `study.reading.embeddings`."""

from study.reading.embeddings import chosen_runs, open_embedding, open_maps

__all__ = ["chosen_runs", "open_embedding", "open_maps"]
