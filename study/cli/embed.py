"""`keratitis embed`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from study.cli.terminal import command, show_table
from study.notices import notice


def embed(
    store: str,
    /,
    *,
    encoder: str = "resnet50_clip.openai",
    weights: Path | None = None,
    every_run: Annotated[bool, Parameter(name="--all")] = False,
    seed: int = 0,
) -> None:
    """Embed the lesions with an image encoder, map them with UMAP, and score how groups separate.

    The features and the map are kept in the store, for the report and the explorer.

    Args:
        store: The study's path or URL.
        encoder: A model's name in timm. The default is the paper's, CLIP RN50.
        weights: A file of that model's weights, in place of a download.
        every_run: Every finished run, and not only those that pass the paper's filter.
        seed: UMAP's seed.
    """
    from analysis.errors import InputError

    if not all(map(find_spec, ("timm", "torch", "umap"))):
        raise InputError(
            'embedding needs the embed extra. In the project\'s folder: pip install ".[embed]"'
        )
    if not 0 <= seed < 2**32:
        raise InputError(f"--seed is {seed}; give a number from 0 to {2**32 - 1}")

    from study.embeddings.making import embed_study, enough_runs
    from study.store.location import locate
    from study.store.snapshot import read_snapshot

    location, runs = locate(store), "all" if every_run else "eligible"
    # Before any weights are downloaded.
    enough_runs(read_snapshot(location), runs)

    from analysis.embedding.encoder import Encoder
    from analysis.embedding.separation import separation_table
    from study.execution.progress import Progress
    from study.reading.embeddings import open_embedding

    loaded = Encoder(encoder, weights and weights.expanduser())
    embed_study(location, loaded, runs, seed, Progress(shown=True))
    table = separation_table(open_embedding(store, loaded.name))
    show_table(table, f"Nearest-neighbour accuracy, {loaded.name}")
    notice(f"`{command('explore', location)}` and `{command('report', location)}` show the map.")
