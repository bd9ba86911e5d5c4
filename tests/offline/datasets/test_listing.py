import pytest
from support.database import listed, touch

from facewire.core.errors import UserError
from facewire.offline.datasets.database import list_entries


@pytest.mark.parametrize(
    ("names", "label"),
    [
        (["F0001/F0001_AN03WH_F3D.wrl"], ("f0001", "anger", 3)),
        (["m0044_ne00ae_f3d.WRL"], ("m0044", "neutral", None)),
        (["F001/Sad/9.wrl", "F001/Sad/010.wrl"], ("f001", "sadness", None)),
        (["Joe/1+2/1+2_99.ply", "Joe/1+2/1+2_175.ply"], ("joe", None, None)),
        (["Joe/6+12B+25/6+12B+25_1.ply"], ("joe", "happiness", None)),
        (["FaceTalk_1_TA/high_smile/high_smile.000001.ply"], ("facetalk_1_ta", "happiness", None)),
        (["Zoë Ng_Surprised_2.obj"], ("zoë ng", "surprise", 2)),
        (["Anna B._happy.obj"], ("anna b", "happiness", None)),
        (["anna/happy.obj"], ("anna", "happiness", None)),
        (["happy/anna.obj"], ("anna", "happiness", None)),
        (["anna/wink/frame_2.obj", "anna/wink/frame_10.obj"], ("anna", None, None)),
    ],
)
def test_the_data_sets_names_give_the_labels(tmp_path, names, label):
    stems = [name.rpartition("/")[2][:-4] for name in names]
    assert listed(touch(tmp_path, *names)) == [(*label, stems)]


def test_what_lies_beside_a_scan_is_passed_over(tmp_path):
    stem = "F0001_HA01WH"
    touch(tmp_path, f"{stem}_F3D.wrl", f"{stem}_RAW.wrl", f"{stem}_F3D.bmp", f"._{stem}_F3D.wrl")
    assert listed(tmp_path) == [("f0001", "happiness", 1, [f"{stem}_F3D"])]


@pytest.mark.parametrize(
    ("name", "message"),
    [("F0001_XX01WH_F3D.ply", "gives no person"), ("old/F0001_HA01WH_F3D.obj", "same person")],
)
def test_a_name_that_does_not_fit_the_rest_is_named(tmp_path, name, message):
    with pytest.raises(UserError, match=message) as error:
        list_entries(touch(tmp_path, "F0001_HA01WH_F3D.ply", name))
    assert name.rpartition("/")[2] in str(error.value)
