"""What a plot calls the things that it shows."""

from dsgejax import plot_shock_decomposition, shock_decomposition


def legend_of(parts):
    return [text.get_text() for text in plot_shock_decomposition(parts).legends[0].get_texts()]


def test_a_group_of_shocks_keeps_its_name_though_a_variable_or_a_shock_has_it_too(stored):
    parts = shock_decomposition(stored, variables=["pie"], groups={"pie": ["e"], "e": ["u"]})
    assert legend_of(parts)[:2] == ["pie", "e"]
    assert parts["variable_label"].item() == "通货膨胀率"
    assert legend_of(shock_decomposition(stored, variables=["pie"]))[0] == "需要ショック"
