"""Three real studies, each from its folder to a test, a figure and its paragraphs."""

import zipfile

import pytest

import myocross as mx

pytestmark = pytest.mark.filterwarnings("ignore::myocross.MyocrossWarning")


@pytest.fixture
def unpacked(shared, tmp_path):
    def unpack(name):
        with zipfile.ZipFile(shared(f"data/studies/{name}.zip")) as archive:
            archive.extractall(tmp_path / name)
        inside = list((tmp_path / name).iterdir())
        return inside[0] if len(inside) == 1 else tmp_path / name

    return unpack


def test_does_the_load_change_the_biceps(unpacked, tmp_path):
    data = mx.Dataset.from_folder(
        unpacked("biceps-loads"), "{subject}/{label}{repetition}.txt", 404
    )
    flags = mx.screen(data)
    flags.save(tmp_path / "screen.html")
    data = data.exclude(subject="P4", reason="mains hum")
    envelopes = mx.signal.envelope(mx.signal.bandpass(data, 20, 190))
    references = mx.muscle.mvc(envelopes.select(label="MVC"))
    levels = mx.signal.normalize(envelopes.select(label="Weight"), to=references, percent=True)
    table = mx.measure(levels, measures="mean")
    result = mx.stats.compare(table, "mean", by="repetition")
    result.plot().figure.savefig(tmp_path / "figure.png")
    paragraphs = mx.methods(result)

    assert flags.loc[flags["stray"], "subject"].tolist() == ["P5", "P5"]
    assert set(flags.loc[flags["mains"], "subject"]) == {"P4"}
    assert table.query("subject == 'P5'")["mean"].min() > 20
    assert "repeated-measures ANOVA of 5 people" in result.sentence
    assert "3 trials (mains hum)" in paragraphs
    assert "Greenhouse–Geisser" in paragraphs


def test_do_stairs_change_the_operated_leg(unpacked, tmp_path):
    data = mx.Dataset.from_folder(unpacked("knee-implant"), "{subject}_{label}_{repetition}.csv")
    data = data.exclude(mx.screen(data))
    operated = mx.gait.limbs(data, lambda subject: subject[-1]).select(limb="affected")
    envelopes = mx.signal.envelope(mx.signal.bandpass(operated, 20, 450), "rectified")
    levels = mx.signal.normalize(envelopes, to="peak", percent=True)
    amplitudes = mx.stats.compare(mx.measure(levels, measures="mean"), "mean", by="label")
    curves = mx.gait.curves(levels)
    shapes = mx.stats.compare(curves, by="label", permutations=1000)
    amplitudes.plot().figure.savefig(tmp_path / "figure.png")
    shapes.plot().figure.savefig(tmp_path / "curves.png")
    paragraphs = mx.methods(shapes)

    assert curves.count().sum() / 101 + len(curves.left_out) == 36 * 8
    assert amplitudes.table.loc["vastus medialis", "difference"] < 0
    assert "gastrocnemius medialis" in shapes.clusters["channel"].tolist()
    assert "(clipped)" in paragraphs
    assert "64 permutations" in paragraphs


def test_do_children_use_a_muscle_more_in_stance(unpacked, tmp_path):
    folder, pattern = unpacked("children-gait"), "{subject}/{label}/*.c3d"
    data = mx.Dataset.from_folder(folder, pattern)
    flags = mx.screen(data)
    data = data.exclude(flags[flags["clipped"] | flags["unused"]])
    cycles = mx.gait.cycles(data, side="right")
    envelopes = mx.signal.envelope(mx.signal.bandpass(data.pick(["Voltage.R Gast"]), 20, 450))
    levels = mx.signal.normalize(envelopes, percent=True)
    table = mx.measure(levels, mx.gait.phases(cycles), "mean")
    result = mx.stats.compare(table, "mean", by="phase", pool="label")
    result.plot().figure.savefig(tmp_path / "figure.png")
    paragraphs = mx.methods(result)

    assert result.table["difference"].item() > 0
    assert "stance less swing" in result.sentence
    assert "stance and swing" in paragraphs
    assert "1 trial (it has no" in paragraphs
    forces = mx.Dataset.from_folder(folder, pattern, channels=["Force.Fz1", "Force.Fz2"]).select(
        label="Straight"
    )
    contacts = mx.gait.contacts(forces).query("subject == 'HC002D'")
    strikes = data.recordings[0].events.query("label.str.contains('Strike')")["onset"]
    assert len(contacts) == 2
    assert all((strikes - start).abs().min() < 0.015 for start in contacts["start"])
