#!/bin/sh
# Installs the package from a wheel, a source distribution and a git URL, each into a fresh environment
# outside the checkout, and fits a model with it. The git URL installs the last commit.
# Set CARGO_TARGET_DIR to share compiled dependencies between the builds. Give it a folder of its own if you
# have uncommitted changes, since Cargo would take the commit's builds for the checkout's.
set -eu

crate=$(cd "$(dirname "$0")" && pwd)
repository=$(git -C "$crate" rev-parse --show-toplevel)
commit=$(git -C "$crate" rev-parse HEAD)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

(cd "$crate" && maturin build --release --out "$scratch" && maturin sdist --out "$scratch")
cd "$scratch"

check() {
    python3 -m venv --clear environment
    environment/bin/pip install --quiet --disable-pip-version-check "$2"
    environment/bin/python -I - <<'PYTHON'
from importlib.metadata import files

import numpy as np
import scldmd

missing = {"LICENSE-MIT", "LICENSE-APACHE", "py.typed", "_core.pyi"} - {file.name for file in files("scldmd")}
assert not missing, f"the package lacks {missing}"
t = np.linspace(0, 1, 100)
model = scldmd.SCLDMD().fit([start * np.exp(-t) for start in (-2, -1, 1, 2)], t)
np.testing.assert_allclose(model.predict(0.5), -0.5, atol=1e-6)
PYTHON
    echo "ok: $1"
}

check wheel ./scldmd-*-cp310-abi3-*.whl
# These two compile this project's crates again. That they do is the test, so they are left unoptimised.
MATURIN_PEP517_ARGS=
for package in rkhs-kernels ode occupation state-estimation liouville-dmd trajectory-io scldmd-py; do
    MATURIN_PEP517_ARGS="$MATURIN_PEP517_ARGS --config profile.release.package.$package.opt-level=0"
done
export MATURIN_PEP517_ARGS
# Its files have a fixed date, by which Cargo would take an older commit's builds for theirs. So they are dated now.
tar -xzmf ./scldmd-*.tar.gz
check "source distribution" ./scldmd-*/
check "git URL" "git+file://$repository@$commit#subdirectory=crates/scldmd-py"
