"""Build the built-in reference again: python benchmarks/build_reference.py HMD_FOLDER.

Saved fits name the built-in reference and do not hold it. So a reference from other data is a new
edition: give it a new name and file, and keep the old one.
"""

import sys
from pathlib import Path

from world import western_reference

import bayesfrail.model.reference

if __name__ == "__main__":
    reference = western_reference(Path(sys.argv[1]))
    file = Path(bayesfrail.model.reference.__file__).with_name(f"{reference.name}.nc")
    reference.save(file, overwrite=True)
    print(f"{reference}\nWrote {file.name}, {file.stat().st_size / 1000:.0f} kB.")
