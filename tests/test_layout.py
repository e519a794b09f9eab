import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "declick"
# Each may import only those after it.
ORDER = "__main__ __init__ api segments cli delivery batch review report engine analysis"
STAGES = "damage papers clicks repair signal"
SHARED = "models files settings piece alarms audio_format raw_formats text errors version runtime"


def test_imports_run_one_way():
    order = f"{ORDER} {STAGES} {SHARED}".split()
    for path in PACKAGE.rglob("*.py"):
        own = order.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("declick."):
                assert order.index(node.module.split(".")[1]) >= own, f"{path} imports {node.module}"
