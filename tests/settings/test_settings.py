import pytest

from declick.errors import SettingsError
from declick.settings import Settings
from declick.settings.presets import load_preset


def test_the_default_preset_is_the_default():
    assert load_preset("default") == Settings()


def test_text_is_converted_to_each_settings_type():
    settings = Settings().updated({"detector.order": "12", "judge.enabled": "off", "sensitivity": "2"})
    assert (settings.detector.order, settings.judge.enabled, settings.sensitivity) == (12, False, 2.0)


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("sensitivty", 1, "did you mean 'sensitivity'"),
        ("memory_ms", 5, "did you mean 'detector.memory_ms'"),
        ("detector.order", 500, "nearest one is 40"),
        ("detector.order", 10.4, "nearest one is 10"),
        ("detector.fusion", "onion", "did you mean 'union'"),
        ("sensitivity", "nan", "not a number"),
        ("sensitivity", True, "not a number"),
        ("judge.enabled", "perhaps", "true or false"),
    ],
)
def test_a_wrong_setting_is_named_with_the_nearest_valid_choice(key, value, advice):
    with pytest.raises(SettingsError, match=f"{key}.*{advice}"):
        Settings().updated({key: value})


def test_a_presets_error_names_its_file(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("[judge]\nsecond_lok = false\n")
    with pytest.raises(SettingsError, match=r"mine\.toml.*judge\.second_look"):
        load_preset(path)
