import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_pages_code_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    plt.close("all")
    assert names["result"].r2.min() > 0.999
    assert (tmp_path / "validation.png").exists()
