"""lint-imports checks packages and their children. This adds each package's own __init__."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_by_any_route_even_for_types():
    graph = grimp.build_graph("backtester", "strategies", "data_feeds", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises, and names the circle
    assert order.index("backtester.api") < order.index("backtester")
