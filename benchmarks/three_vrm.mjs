// The browser's half of versus_three_vrm.py: node three_vrm.mjs JOB.json OUT.json
// The page's requests are answered from disk by Playwright, so nothing listens on a port.

import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";

const job = JSON.parse(readFileSync(process.argv[2], "utf8"));
const { chromium } = createRequire(join(job.modules, "any.js"))("playwright-core");
const imports = {
  three: "/modules/three/build/three.module.js",
  "three/addons/": "/modules/three/examples/jsm/",
  "@pixiv/three-vrm": "/modules/@pixiv/three-vrm/lib/three-vrm.module.js",
};

// Runs in the page. It returns each spring's local rotation in every frame, and a picture.
async function play([avatar, name]) {
  const THREE = await import("three");
  const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
  const { MeshoptDecoder } = await import("three/addons/libs/meshopt_decoder.module.js");
  const { RoomEnvironment } = await import("three/addons/environments/RoomEnvironment.js");
  const { VRMLoaderPlugin } = await import("@pixiv/three-vrm");
  const loader = new GLTFLoader().setMeshoptDecoder(MeshoptDecoder);
  loader.register((parser) => new VRMLoaderPlugin(parser));
  const gltf = await loader.loadAsync(`/avatars/${encodeURIComponent(name)}`);
  const nodes = await gltf.parser.getDependencies("node");
  const { vrm, vrmSpringBoneManager: springs } = gltf.userData;
  const place = (frame) => {
    avatar.driven.forEach((node, at) => {
      nodes[node].quaternion.fromArray(frame[at]);
      nodes[node].position.fromArray(frame[at], 4);
    });
    gltf.userData.vrmNodeConstraintManager?.update();
  };
  const scene = new THREE.Scene().add(gltf.scene);
  scene.traverse((object) => (object.frustumCulled = false));

  const rotations = [];
  if (springs) {
    const resting = Array(120).fill(avatar.frames[0]);
    for (const frame of [...resting, ...avatar.frames]) {
      place(frame);
      springs.update(1 / 60);
      scene.updateMatrixWorld();
      rotations.push(avatar.springs.map((node) => nodes[node].quaternion.toArray()));
    }
    rotations.splice(0, resting.length);
    springs.reset();
  }

  place(avatar.still);
  gltf.scene.rotation.y = avatar.turned ? Math.PI : 0;
  const renderer = new THREE.WebGLRenderer({ antialias: true, preserveDrawingBuffer: true });
  renderer.setSize(avatar.side, avatar.side);
  scene.background = new THREE.Color("gray");
  scene.environment = new THREE.PMREMGenerator(renderer).fromScene(new RoomEnvironment()).texture;
  scene.environmentIntensity = 0.25;
  const key = new THREE.DirectionalLight(0xffffff, vrm ? Math.PI : 2.2);
  key.position.set(...(vrm ? [-0.25, 0.3, 0.92] : [-0.45, 0.45, 0.8]));
  const camera = new THREE.PerspectiveCamera();
  camera.position.fromArray(avatar.eye);
  camera.projectionMatrix.set(...avatar.projection);
  vrm?.materials?.forEach((material) => material.update?.(0));
  renderer.render(scene.add(key), camera);
  return { rotations, picture: renderer.domElement.toDataURL().split(",")[1] };
}

const browser = await chromium.launch({
  executablePath: job.chromium,
  args: ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"],
});
const results = [];
try {
  for (const avatar of job.avatars) {
    const page = await browser.newPage();
    await page.route("**/*", (route) => {
      const path = decodeURIComponent(new URL(route.request().url()).pathname);
      const [, kind, ...rest] = path.split("/");
      if (kind === "modules") return route.fulfill({ path: join(job.modules, ...rest) });
      if (kind === "avatars") return route.fulfill({ path: join(dirname(avatar.path), ...rest) });
      const body = `<script type="importmap">${JSON.stringify({ imports })}</script>`;
      return route.fulfill({ contentType: "text/html", body });
    });
    await page.goto("http://localhost/");
    results.push(await page.evaluate(play, [avatar, basename(avatar.path)]));
    await page.close();
  }
} finally {
  await browser.close();
}
writeFileSync(process.argv[3], JSON.stringify(results));
