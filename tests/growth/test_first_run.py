import os
import subprocess
import sys

GROW = """
import hashlib
import scentree as st

for method in ("match", "quantize"):
    tree = st.grow(st.preset("us"), [1, 4], [14, 10], method=method, candidates=512)
    print(hashlib.sha256(tree.returns.tobytes() + tree.probability.tobytes()).hexdigest())
"""


def test_freshly_compiled_kernels_grow_the_same_tree_as_cached_ones(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, cached = (
        subprocess.check_output([sys.executable, "-c", GROW], env=environment) for _ in range(2)
    )
    assert len(compiled.split()) == 2
    assert compiled == cached
