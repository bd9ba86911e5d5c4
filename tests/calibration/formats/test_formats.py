"""One rig, written as each program would write it, must read back as the same rig."""

import json
import re
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from facewire.calibration.camera import Camera
from facewire.calibration.formats.read import read_calibration, read_cameras
from facewire.calibration.formats.write import write_rig
from facewire.calibration.rig import Rig
from facewire.core.errors import UserError
from facewire.core.geometry import Rigid, rotation_from_vector

VGA = (640, 480)
K1 = np.array([[600.0, 0, 318.5], [0, 601, 243], [0, 0, 1]])
K2 = np.array([[620.0, 0, 325], [0, 619, 238], [0, 0, 1]])
D1, D2 = np.array([-0.1, 0.05, 1e-05, 0.002]), np.array([-0.2, 0.03, 0.001, 0])
POSE = Rigid(rotation_from_vector(np.array([0.02, 0.2, -0.01])), np.array([-0.14, 0.002, 0.03]))
RIG = Rig((Camera(*VGA, K1, D1), Camera(*VGA, K2, D2)), (Rigid.identity(), POSE))
LENSES = {"M1": K1, "D1": D1, "M2": K2, "D2": D2}
PLACED = {"R": POSE.rotation, "T": POSE.translation}
SIZE = {"image_width": 640, "image_height": 480}


def read_rig(paths, sizes):
    calibration = read_calibration(paths)
    rig = calibration.rig(sizes)
    calibration.report_sizes(sizes)
    return rig


def assert_same(rig, wanted=RIG):
    for camera, other in zip(rig.cameras, wanted.cameras, strict=True):
        assert (camera.width, camera.height) == (other.width, other.height)
        assert camera.fisheye == other.fisheye
        assert camera.matrix == pytest.approx(other.matrix)
        assert camera.distortion == pytest.approx(other.distortion)
    for pose, other in zip(rig.cameras_from_rig, wanted.cameras_from_rig, strict=True):
        assert pose.rotation == pytest.approx(other.rotation, abs=1e-9)
        assert pose.translation == pytest.approx(other.translation, abs=1e-9)


def by_opencv(path, values):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in values.items():
        storage.write(key, value)
    storage.release()
    return path


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


@pytest.fixture
def ours(tmp_path):
    write_rig(RIG, tmp_path / "rig.yml")
    return tmp_path / "rig.yml"


def test_opencv_reads_what_we_write(ours):
    storage = cv2.FileStorage(str(ours), cv2.FILE_STORAGE_READ)
    for key, value in (LENSES | PLACED).items():
        assert storage.getNode(key).mat().ravel().tolist() == value.ravel().tolist()
    assert storage.getNode("image_width").real() == 640
    assert storage.getNode("unit").string() == "m"


def test_unlike_cameras_and_a_single_one_survive_writing(tmp_path):
    wide = Camera(1280, 720, K2, D2, fisheye=True)
    path = tmp_path / "相机 é.yml"
    for rig in (
        replace(RIG, cameras=(RIG.cameras[0], wide)),
        replace(RIG, cameras=(wide, RIG.cameras[0])),
        Rig((wide,), (Rigid.identity(),)),
    ):
        write_rig(rig, path)
        assert_same(read_rig([path], [(c.width, c.height) for c in rig.cameras]), rig)


@pytest.mark.parametrize("suffix", [".yml", ".xml", ".json"])
def test_opencv_whole_or_split(tmp_path, suffix):
    whole = by_opencv(tmp_path / f"all{suffix}", SIZE | LENSES | PLACED)
    assert_same(read_rig([whole], [VGA, VGA]))
    lenses = by_opencv(tmp_path / f"in{suffix}", LENSES)
    pose = by_opencv(tmp_path / f"ex{suffix}", PLACED | {"R1": np.eye(3), "R2": np.eye(3)})
    assert_same(read_rig([pose, lenses], [VGA, VGA]))
    assert read_cameras([lenses], [VGA, VGA])[1].matrix == pytest.approx(K2)
    with pytest.raises(UserError, match="Add the extrinsics"):
        read_rig([lenses], [VGA, VGA])
    with pytest.raises(UserError, match="Add the intrinsics"):
        read_rig([pose], [VGA])


@pytest.mark.parametrize(
    "keys",
    [
        "K1 D1 K2 D2 R T",
        "K0 dist0 K1 dist1 rvec tvec",
        "cameraMatrix1 distCoeffs1 cameraMatrix2 distCoeffs2 Rot Trans",
        "mtxL distL mtxR distR rotation translation",
        "LEFT.K LEFT.D RIGHT.K RIGHT.D r t",
        "Camera_Matrix_left left_distortion Camera_Matrix_right right_distortion R T",
    ],
)
def test_other_spellings_with_plain_lists(tmp_path, keys):
    values = [value.tolist() for value in (LENSES | PLACED).values()]
    text = json.dumps(dict(zip(keys.split(), values, strict=True)) | {"image_size": VGA})
    path = saved(tmp_path / "rig.txt", f"// by hand\n{text}")
    assert_same(read_rig([path], [VGA, VGA]))


def test_a_file_for_each_camera_and_one_for_the_pose(tmp_path):
    paths = [
        by_opencv(tmp_path / f"{n}.yml", SIZE | {"camera_matrix": k, "dist_coeffs": d})
        for n, (k, d) in enumerate([(K1, D1), (K2, D2)])
    ]
    turn = {"R": cv2.Rodrigues(POSE.rotation)[0], "T": 1000 * POSE.translation, "unit": "mm"}
    assert_same(read_rig([*paths, by_opencv(tmp_path / "pose.xml", turn)], [VGA, VGA]))
    with pytest.raises(UserError, match="holds one camera"):
        read_rig(paths[:1], [VGA, VGA])


def test_a_ros_pair_gives_its_pose_in_either_order(tmp_path):
    shift = POSE.translation.reshape(3, 1)
    r1, r2, p1, p2, *_ = cv2.stereoRectify(K1, D1, K2, D2, VGA, POSE.rotation, shift)
    names = "camera_matrix distortion_coefficients rectification_matrix projection_matrix".split()  # noqa: SIM905
    paths = []
    for side, values in {"left": (K1, D1, r1, p1), "right": (K2, D2, r2, p2)}.items():
        info = {n: {"data": v.ravel().tolist()} for n, v in zip(names, values, strict=True)}
        text = yaml.safe_dump(info | SIZE | {"distortion_model": "plumb_bob"})
        paths.append(saved(tmp_path / f"{side}.yaml", text))
    assert_same(read_rig(paths, [VGA, VGA]))
    backwards = Rig(RIG.cameras[::-1], (Rigid.identity(), POSE.inverse()))
    assert_same(read_rig(paths[::-1], [VGA, VGA]), backwards)


def test_kalibr(tmp_path):
    chain = {
        f"cam{number}": {
            "camera_model": "pinhole",
            "intrinsics": k[[0, 1, 0, 1], [0, 1, 2, 2]].tolist(),
            "distortion_model": model,
            "distortion_coeffs": d.tolist(),
            "resolution": list(VGA),
        }
        for number, (k, d, model) in enumerate([(K1, D1, "radtan"), (K2, D2, "equidistant")])
    }
    rows = np.column_stack([POSE.rotation, POSE.translation]).tolist()
    chain["cam1"]["T_cn_cnm1"] = [*rows, [0, 0, 0, 1]]
    path = saved(tmp_path / "camchain.yaml", yaml.safe_dump(chain))
    cameras = RIG.cameras[0], replace(RIG.cameras[1], fisheye=True)
    assert_same(read_rig([path], [VGA, VGA]), replace(RIG, cameras=cameras))
    chain["cam0"]["camera_model"] = "omni"
    with pytest.raises(UserError, match="cam0 has the model omni"):
        read_calibration([saved(path, yaml.safe_dump(chain))])


def colmap_image(number, pose, camera, name):
    x, y, z, w = Rotation.from_matrix(pose.rotation).as_quat().tolist()
    return " ".join(map(str, [number, w, x, y, z, *pose.translation.tolist(), camera, name]))


def test_colmap_by_any_of_its_parts(tmp_path):
    cameras = saved(
        tmp_path / "cameras.txt",
        "# Camera list\n7 OPENCV 640 480 620 619 325.5 238.5 -0.2 0.03 0.001 0\n"
        "3 OPENCV 640 480 600 601 319 243.5 -0.1 0.05 1e-05 0.002\n",
    )
    world = Rigid(rotation_from_vector(np.array([2.0, -1, 1])), np.array([3.0, 1, -2]))
    lines = [
        colmap_image(1, POSE @ world, 7, "right cam/02.png"),
        "1.5 2.5 -1 3.5 4.5 17 5.5 6.5 -1 7.5 8.5 -1",
        colmap_image(2, world.inverse(), 3, "left cam/01.png"),
        "",
        colmap_image(3, world, 3, "left cam/02.png"),
    ]
    images = saved(tmp_path / "Images.TXT", "\n".join(lines))
    for paths in ([tmp_path], [cameras], [images], [images, cameras]):
        assert_same(read_rig(paths, [VGA, VGA]))
    assert read_calibration([tmp_path]).unit == "arbitrary"


def test_colmap_models(tmp_path):
    path = saved(tmp_path / "lens.txt", "1 SIMPLE_RADIAL 640 480 500 320 240 0.1")
    (camera,) = read_cameras([path], [VGA])
    assert camera.project(np.array([[0.5, 0, 1]]))[0] == pytest.approx([319.5 + 256.25, 239.5])
    with pytest.raises(UserError, match="model FOV"):
        read_calibration([saved(path, "1 FOV 640 480 500 500 320 240 0.9")])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("suffix", [".yml", ".xml", ".json"])
def test_as_windows_saves_it(tmp_path, encoding, suffix):
    path = by_opencv(tmp_path / f"rig{suffix}", {"by": "Zoë"} | SIZE | LENSES | PLACED)
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert_same(read_rig([path], [VGA, VGA]))


def test_another_resolution_is_rescaled_and_another_aspect_refused(ours):
    large, same = read_rig([ours], [(1280, 960), VGA]).cameras
    assert large.matrix[:2].ravel() == pytest.approx([1200, 0, 637.5, 0, 1202, 486.5])
    assert same.matrix == pytest.approx(K2)
    with pytest.raises(UserError, match=r"rig\.yml: .*640x480.*1280x720"):
        read_rig([ours], [(1280, 720)])


def test_without_a_size_the_principal_point_stands_in(tmp_path, caplog):
    path = by_opencv(tmp_path / "rig.yml", LENSES)
    assert read_rig([path], [(800, 600)]).cameras[0].matrix[0, 0] == pytest.approx(750)
    assert "no image size" in caplog.text
    with pytest.raises(UserError, match="seems to be for 640x480"):
        read_rig([path], [(1280, 720)])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "Upgrade facewire"),
        ("600.0", ".Nan", "not a usable number"),
        ("600.0", "-600.0", "focal lengths"),
        ("318.5", "318,5", "10 numbers, not 9"),
        ("318.5", "918.5", "principal point"),
        ("1e-05, ", "", "not 3"),
        ("image_width: 640", "image_width: 0", "not an image size"),
        ("lens_model: pinhole", "lens_model: omni", "omni is not supported"),
        ("D1:", "Distorsion:", "Distorsion"),
        ("[ 0.98", "[ 0.58", "not a rotation"),
        ("-0.14,\n       0.002,\n       0.03", "0, 0, 0", "one place"),
        ("0.03 ]", "", "not valid YAML at line"),
    ],
)
def test_nonsense_is_refused_by_name(ours, old, new, message):
    text = ours.read_text()
    assert old in text
    with pytest.raises(UserError, match=rf"{re.escape(str(ours))}: .*{message}"):
        read_rig([saved(ours, text.replace(old, new))], [VGA, VGA])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"frame,time\n0,0\n", "no camera matrix"),
        (b" " * (5 << 20), "too large"),
        (b"[" * 600, "no camera matrix|not valid"),
        (b"a: &a [1, 1]\nb: &b [" + b"*a," * 200 + b"]\nK: [*b, *b]", "too many numbers"),
        (b"K: !!python/name:math.pi ''\nM1: !!python/object/apply:len [[1]]", "no camera|not 9"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
    ],
    ids=range(8),
)
def test_other_files_are_refused(tmp_path, data, message):
    (tmp_path / "rig.yml").write_bytes(data)
    with pytest.raises(UserError, match=message):
        read_calibration([tmp_path / "rig.yml"])


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(UserError, match="no such file"):
        read_calibration([tmp_path / "rig.yml"])
    with pytest.raises(UserError, match="Name the file"):
        read_calibration([tmp_path])


def test_two_programs_calibrations_of_one_real_rig_agree(shared):
    folder, sizes = shared / "real" / "rigs", [(752, 480)] * 2
    ros = read_rig([folder / "ros_euroc_left.yaml", folder / "ros_euroc_right.yaml"], sizes)
    kalibr = read_rig([folder / "kalibr_euroc_camchain.yaml"], sizes)
    point = np.array([[0.2, -0.1, 0.6]])
    for side in (0, 1):
        one, other = (
            rig.cameras[side].project(rig.cameras_from_rig[side].apply(point))
            for rig in (ros, kalibr)
        )
        assert one == pytest.approx(other, abs=2)
