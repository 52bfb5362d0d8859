"""Going on with a folder of format version 1, whose shared settings reached fewer algorithms."""

from dataclasses import replace

from mdaqap.errors import notify
from mdaqap.experiment.config import Config
from mdaqap.experiment.naming import name_variants
from mdaqap.experiment.variants import expand
from mdaqap.formats.results.folder import ResultsFolder


def as_first_run(config: Config, earlier: ResultsFolder) -> Config:
    """Without what an earlier release did not pass on here, or its runs would be done again."""
    passed_by, stored, keys = earlier.manifest.passed_by, earlier.manifest.variants, []
    if not passed_by:
        return config
    begun = {run.variant for run in earlier.runs}
    as_then = name_variants(expand(replace(config, withheld=frozenset(passed_by))))
    for key, names in passed_by.items():
        kept = [
            name
            for name, variant in as_then.items()
            if name in names
            and name in begun
            and key in variant.shared
            and not stored[name].get(key)
        ]
        if kept:
            keys.append(key)
            notify(
                f"{earlier.path}: an earlier release ran {', '.join(kept)} here without the "
                f"config's {key}, so that goes on. For runs with it, choose another --out."
            )
    return replace(config, withheld=frozenset(keys))
