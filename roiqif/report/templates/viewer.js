// Three slices through a map. viewer.py writes its data. A link to #ID@x,y,z moves that viewer to those millimetres.
(() => {
  const SIZE = 600, ENDS = ["PA", "LR", "LR"], viewers = new Map();
  const minus = text => text.replace(/-/g, "−");
  const millimetres = value => minus(String(Number(value.toFixed(1))));
  const transformed = (matrix, point) => matrix.map(row => row[3] + point.reduce((sum, x, i) => sum + row[i] * x, 0));

  async function unpacked(text, Type) {
    const bytes = Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Type(await new Response(stream).arrayBuffer());
  }

  async function start(element) {
    const map = JSON.parse(element.dataset.map), {shape, background} = map;
    const [greys, voxels, values, rois] = await Promise.all([
      unpacked(map.greys, Uint8Array), unpacked(map.gaps, Uint32Array),
      unpacked(map.values, Float32Array), unpacked(map.rois, Int32Array),
    ]);
    for (let i = 1; i < voxels.length; i++) voxels[i] += voxels[i - 1];
    const canvases = [...element.querySelectorAll("canvas")], crosshair = element.querySelector("input");
    const [chosen, pointed] = element.querySelectorAll("output");
    const inGrid = voxel => voxel.map((index, axis) => Math.max(0, Math.min(shape[axis] - 1, Math.round(index))));
    let at = map.start;

    // The voxel's position among those with a value, or -1.
    function find([i, j, k]) {
      const wanted = i + shape[0] * (j + shape[1] * k);
      let low = 0, high = voxels.length;
      while (low < high) {
        const middle = (low + high) >> 1;
        if (voxels[middle] < wanted) low = middle + 1; else high = middle;
      }
      return voxels[low] === wanted ? low : -1;
    }

    function colour(voxel) {
      const value = values[find(voxel)], [low, high] = map.range;
      if (Number.isFinite(value)) {
        const share = Math.max(0, Math.min(1, (value - low) / (high - low)));
        return map.colours[Math.round(share * (map.colours.length - 1))];
      }
      let flat = 0;
      for (const axis of [2, 1, 0]) {
        const index = Math.round(voxel[axis] / background.step) - background.first[axis];
        if (index < 0 || index >= background.shape[axis]) return [0, 0, 0];
        flat = flat * background.shape[axis] + index;
      }
      return [greys[flat], greys[flat], greys[flat]];
    }

    function describe(voxel) {
      const found = find(voxel), value = values[found], roi = map.names[rois[found]];
      const place = transformed(map.toWorld, voxel).map((mm, axis) => `${"xyz"[axis]} = ${millimetres(mm)}`).join(", ");
      const shown = Number.isFinite(value) ? minus(String(Number(value.toPrecision(4)))) : map.elsewhere;
      return `${shown} at ${place} mm${roi === undefined ? "" : `, in ${roi}`}`;
    }

    // The grid's axes run to the left, front and top; a canvas's run to the right and down.
    const axesOf = cut => [0, 1, 2].filter(axis => axis !== cut);
    const pixelsAVoxel = (axis, side) => SIZE / map.side * map.spacing[axis] * (side || axis === 0 ? -1 : 1);
    const toPixel = (index, axis, side) => SIZE / 2 + (index - map.centre[axis]) * pixelsAVoxel(axis, side);
    const toIndex = (pixel, axis, side) => map.centre[axis] + (pixel - SIZE / 2) / pixelsAVoxel(axis, side);

    function draw(canvas, cut) {
      const [across, up] = axesOf(cut), voxel = [...at], plane = new ImageData(shape[across], shape[up]);
      for (let row = 0, offset = 0; row < plane.height; row++) {
        for (let column = 0; column < plane.width; column++, offset += 4) {
          voxel[across] = column;
          voxel[up] = row;
          plane.data.set(colour(voxel), offset);
          plane.data[offset + 3] = 255;
        }
      }
      const small = Object.assign(document.createElement("canvas"), {width: plane.width, height: plane.height});
      small.getContext("2d").putImageData(plane, 0, 0);
      canvas.width = canvas.height = SIZE;
      const pen = canvas.getContext("2d"), wide = pixelsAVoxel(across, 0), high = pixelsAVoxel(up, 1);
      pen.fillRect(0, 0, SIZE, SIZE);
      pen.imageSmoothingEnabled = false;
      pen.setTransform(wide, 0, 0, high, toPixel(-0.5, across, 0), toPixel(-0.5, up, 1));
      pen.drawImage(small, 0, 0);
      pen.resetTransform();
      if (crosshair.checked) {
        // The lines stop short of the voxel, so that they hide no small cluster.
        const x = toPixel(at[across], across, 0), y = toPixel(at[up], up, 1);
        const gap = Math.min(SIZE / 4, Math.max(SIZE / 16, 2.5 * Math.abs(wide), 2.5 * Math.abs(high)));
        pen.fillStyle = "#ffe14d";
        for (const from of [-gap - SIZE, gap]) {
          pen.fillRect(x + from, y - 1, SIZE, 2);
          pen.fillRect(x - 1, y + from, 2, SIZE);
        }
      }
      Object.assign(pen, {fillStyle: "#fff", font: "bold 32px sans-serif", textAlign: "center"});
      pen.fillText(ENDS[cut][0], 26, 42);
      pen.fillText(ENDS[cut][1], SIZE - 26, 42);
    }

    function moveTo(voxel) {
      at = inGrid(voxel);
      canvases.forEach(draw);
      chosen.textContent = describe(at);
    }

    canvases.forEach((canvas, cut) => {
      function under(event) {
        const box = canvas.getBoundingClientRect(), voxel = [...at];
        const shares = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
        axesOf(cut).forEach((axis, side) => {
          voxel[axis] = toIndex(SIZE * Math.max(0, Math.min(1, shares[side])), axis, side);
        });
        return inGrid(voxel);
      }
      canvas.addEventListener("pointerdown", event => {
        if (event.button) return;
        canvas.setPointerCapture(event.pointerId);  // it ends when the button is let go, even outside the slice
        moveTo(under(event));
      });
      canvas.addEventListener("pointermove", event => {
        if (event.buttons && canvas.hasPointerCapture(event.pointerId)) moveTo(under(event));
        pointed.textContent = `Under the pointer: ${describe(under(event))}`;
      });
      canvas.addEventListener("pointerleave", () => { pointed.textContent = ""; });
      canvas.addEventListener("keydown", event => {
        const move = {ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [1, -1], ArrowDown: [1, 1]}[event.key];
        if (!move) return;
        event.preventDefault();
        const [side, sign] = move, axis = axesOf(cut)[side], voxel = [...at];
        voxel[axis] += sign * Math.sign(pixelsAVoxel(axis, side));
        moveTo(voxel);
      });
    });
    crosshair.addEventListener("change", () => moveTo(at));
    const [low, ramp, high, what] = element.querySelector(".scale").children;
    [low.textContent, high.textContent, what.textContent] = [...map.ends, map.what];
    ramp.style.background = `linear-gradient(to right, ${map.colours.map(rgb => `rgb(${rgb})`)})`;
    moveTo(at);
    return world => moveTo(transformed(map.toVoxel, world));
  }

  async function follow(hash) {
    const [id, place] = hash.slice(1).split("@"), world = place?.split(",").map(Number);
    if (!viewers.has(id) || world?.length !== 3 || !world.every(Number.isFinite)) return;
    (await viewers.get(id))(world);
    document.getElementById(id).scrollIntoView({block: "center"});
  }

  for (const element of document.querySelectorAll(".viewer")) viewers.set(element.id, start(element));
  // The browser would ignore a second click on the same link.
  document.addEventListener("click", event => {
    const link = event.target.closest("a.peak[href^='#']");
    if (!link) return;
    event.preventDefault();
    follow(link.hash);
  });
  for (const name of ["load", "hashchange"]) addEventListener(name, () => follow(location.hash));
})();
