import cv2
import numpy as np
import pytest
from support.registered import blotches, head_and_atlas, photograph, pose

from facewire.core.raster import rasterise, signed_areas
from facewire.offline.register.result import PosedImage
from facewire.offline.register.texture.atlas import UV_PER_METRE, Atlas, face_radius, spherical
from facewire.offline.register.texture.drift import choose_keyframes, find_drift
from facewire.offline.register.texture.spline import (
    CONTROLS,
    on_face,
    spline_basis,
    texel_coords,
)
from facewire.offline.register.texture.unwrap import (
    GRID,
    UnwrappedTexture,
    Unwrapper,
    mosaic,
    resample,
)


def test_the_nearer_triangle_is_drawn_with_its_barycentric_coordinates():
    pixels = np.array([[0, 0], [8, 0], [0, 8], [0, 0], [0, 2], [2, 0]], float)
    triangles = np.arange(6).reshape(2, 3)
    owner, shares = rasterise(pixels, np.array([0, 0, 0, 1, 1, 1.0]), triangles, 6, 7)
    assert (owner[1, 0], owner[2, 4], owner[6, 5]) == (1, 0, -1)
    np.testing.assert_allclose(shares[2, 4], [0.25, 0.5, 0.25])


def folded_share(atlas):
    """Of all that touches the face. An ear does cover the skin behind it."""
    areas = signed_areas(atlas.uv)[face_radius(atlas.coords)[atlas.triangles].min(axis=1) < 1]
    return min(areas[areas > 0].sum(), -areas[areas < 0].sum()) / np.abs(areas).sum()


def test_the_map_does_not_fold_and_hides_the_inside_of_the_mouth():
    head, atlas = head_and_atlas()
    assert atlas.uv.min() >= 0 and atlas.uv.max() <= 1
    assert folded_share(atlas) < 0.003
    inside = np.linalg.norm(head.mean - (0, -0.06, -0.06), axis=1) < 0.04
    assert inside.any() and not atlas.skin[inside].any()
    assert atlas.face[head.mean[:, 2].argmax()]


def test_a_head_of_another_topology_gets_a_map(shared):
    ict = np.load(shared / "heads" / "ict_face.npz")
    atlas = Atlas(ict["mean"] - ict["mean"][ict["landmarks68"][36:48]].mean(0), ict["triangles"])
    assert folded_share(atlas) < 0.003
    assert atlas.face[ict["landmarks68"][17:36]].all()


def test_a_turned_head_unwraps_to_its_own_texture_where_it_is_seen():
    head, atlas = head_and_atlas()
    unwrapper = Unwrapper(atlas, 256)
    left, right = (photograph(head.mean, pose(yaw)) for yaw in (0.7, -0.7))
    one, both = unwrapper.unwrap(head.mean, [left]), unwrapper.unwrap(head.mean, [left, right])
    for texture in (one, both):
        seen = cv2.resize(texture.seen, (256, 256)) > 0.5
        assert np.abs(texture.image.astype(int) - blotches())[seen].mean() < 3
    assert one.seen[32, 16] > 0.9 and one.seen[32, 50] == 0 and both.seen[32, 50] > 0.9
    assert mosaic([one]).min(axis=2)[:, -30:].min() > 60  # not the black background


def test_a_head_outside_the_picture_is_not_seen():
    head, atlas = head_and_atlas()
    picture = photograph(head.mean, pose())
    for step in ([1, 0, 0], [0, -1, 0], [0, 0, 1]):
        moved = PosedImage(picture.image, picture.camera, pose().nudged(np.r_[0, 0, 0, step]))
        assert not Unwrapper(atlas, 64).unwrap(head.mean, [moved]).seen[16:48, 16:48].any()


def test_what_a_scan_lacks_is_not_seen():
    head, atlas = head_and_atlas()
    pictures = [photograph(head.mean, pose())]
    seen = Unwrapper(atlas, 64).unwrap(head.mean, pictures, head.mean[:, 0] > 0).seen
    assert seen[28, 22] > 0.9 and not seen[:, 34:].any()


def test_the_spline_passes_through_its_points_and_leaves_the_rest_of_the_head():
    assert len(CONTROLS) == 47
    np.testing.assert_allclose(spline_basis(CONTROLS), np.eye(47), atol=1e-5)
    assert not spline_basis(np.array([[0.02, 0.5], [0.5, 0.01]])).any()


def test_vertices_slide_to_where_the_drift_points():
    head, atlas = head_and_atlas()
    drift = np.full((GRID, GRID, 2), (0.004, -0.002), np.float32)
    moved = (spherical(atlas.slide(head.mean, drift)) - atlas.coords)[atlas.face]
    np.testing.assert_allclose(np.median(moved, axis=0), (0.004, -0.002), atol=2e-4)


@pytest.fixture(scope="module")
def errors():
    """Each method's error in millimetres, frame by frame. A hand passes in frames 10 to 14."""
    rng, coords = np.random.default_rng(1), texel_coords(GRID)
    wave = np.stack([np.sin(7 * coords[..., 1]), np.cos(6 * coords[..., 0])], axis=2)
    amounts = 0.002 * UV_PER_METRE * np.sin(np.arange(32) / 2.5)
    frames = []
    for frame, amount in enumerate(amounts):
        image = resample(blotches(), (-amount * wave).astype(np.float32)) * (1 - frame / 100)
        if 10 <= frame < 15:
            image[150:, : 40 * (frame - 8)] = 200
        image = (image + rng.normal(0, 2, image.shape)).clip(0, 255).astype(np.uint8)
        frames.append(UnwrappedTexture(image, np.ones((GRID, GRID), np.float32)))
    result = {}
    for method in ("none", "flow", "flow-tps", "aam"):
        drift = find_drift(method, frames.__getitem__, len(frames), [0, 2, 4, 28])
        found = np.array([cv2.resize(drift(*pair), (GRID, GRID)) for pair in enumerate(frames)])
        apart = np.linalg.norm(found - amounts[:, None, None, None] * wave, axis=3)
        result[method] = apart[:, on_face(coords)].mean(axis=1) * 1000 / UV_PER_METRE
    return result


@pytest.mark.parametrize("method", ["flow", "flow-tps", "aam"])
def test_every_method_removes_most_of_a_known_drift(errors, method):
    assert errors[method][:10].mean() < 0.35 * errors["none"][:10].mean()


def test_only_the_appearance_model_recovers_from_an_occlusion(errors):
    after = {method: frames[15:].mean() for method, frames in errors.items()}
    assert after["aam"] < 0.3
    assert min(after["flow"], after["flow-tps"]) > 2 * after["aam"]


def test_keyframes_start_at_the_neutral_and_reach_the_extremes():
    assert choose_keyframes(np.arange(-4.0, 8)[:, None], 4) == [4, 0, 11]
    assert choose_keyframes(np.zeros((40, 1)), 7) == [7]
