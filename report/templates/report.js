"use strict";
for (const box of document.querySelectorAll(".junctions")) {
  const map = JSON.parse(box.querySelector("script").textContent);
  const canvas = box.querySelector("canvas");
  const panel = box.querySelector("pre");
  const rows = map.rows.length;
  const columns = map.columns.length;
  canvas.width = 768;
  canvas.height = Math.round(768 * Math.min(1, Math.max(0.25, rows / columns)));
  const width = canvas.width / columns;
  const height = canvas.height / rows;
  const pen = canvas.getContext("2d");
  let row = 0;
  let column = 0;

  const paint = () => map.cells.forEach((cell, k) => {
    pen.fillStyle = cell.colour;
    pen.fillRect((k % columns) * width, Math.floor(k / columns) * height, width + 1, height + 1);
  });
  const select = (i, j) => {
    row = Math.min(rows - 1, Math.max(0, i));
    column = Math.min(columns - 1, Math.max(0, j));
    paint();
    pen.strokeStyle = "#e5242b";
    pen.lineWidth = 4;
    pen.strokeRect(column * width, row * height, width, height);
    panel.textContent = map.cells[row * columns + column].text;
  };
  const point = (event) => select(
    Math.floor((event.offsetY / canvas.clientHeight) * rows),
    Math.floor((event.offsetX / canvas.clientWidth) * columns),
  );

  box.querySelector("figcaption").textContent = map.caption;
  canvas.addEventListener("pointermove", point);
  canvas.addEventListener("pointerdown", point);
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (step) {
      event.preventDefault();
      select(row + step[0], column + step[1]);
    }
  });
  paint();
}
