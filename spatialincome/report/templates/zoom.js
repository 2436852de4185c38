// Zooming and panning a map, by changing the part of it that is in view.
const ZOOM_STEP = 2;
const CLOSEST_ZOOM = 256;
const DRAG_PIXELS = 4; // a shorter move is a click

// `focus()` gives the point that the buttons zoom towards, if any. `changed()` is called after each zoom.
function makeZoom(figure, focus, changed) {
  const svg = figure.querySelector("svg");
  let whole = [0, 0, 1, 1];
  let view = whole;
  let grabbed = null;
  let hasDragged = false;
  const factor = () => whole[2] / view[2];
  const pointAt = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  function show(left, top, zoom) {
    const [width, height] = [whole[2] / zoom, whole[3] / zoom];
    const inside = (value, start, room) => Math.min(Math.max(value, start), start + room);
    view = [inside(left, whole[0], whole[2] - width), inside(top, whole[1], whole[3] - height), width, height];
    svg.setAttribute("viewBox", view.join(" "));
    svg.classList.toggle("zoomed", zoom > 1);
  }

  // The point stays at `place`, which is its share of the view's width and height.
  function zoomBy(step, [x, y], place) {
    const zoom = Math.min(Math.max(factor() * step, 1), CLOSEST_ZOOM);
    show(x - (place[0] * whole[2]) / zoom, y - (place[1] * whole[3]) / zoom, zoom);
    changed();
  }

  const middle = () => [view[0] + view[2] / 2, view[1] + view[3] / 2];
  for (const [name, step] of [["in", ZOOM_STEP], ["out", 1 / ZOOM_STEP], ["reset", 0]]) {
    figure.querySelector(`.zoom .${name}`).onclick = () => zoomBy(step, (factor() === 1 && focus()) || middle(), [0.5, 0.5]);
  }
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
    event.preventDefault();
    const { x, y } = pointAt(event);
    zoomBy(Math.sqrt(ZOOM_STEP) ** -Math.sign(event.deltaY), [x, y], [(x - view[0]) / view[2], (y - view[1]) / view[3]]);
  }, { passive: false });
  svg.addEventListener("pointerdown", (event) => {
    grabbed = factor() > 1 ? { point: pointAt(event), x: event.clientX, y: event.clientY } : null;
    hasDragged = false;
  });
  svg.addEventListener("pointermove", (event) => {
    if (!grabbed || !event.buttons) return;
    hasDragged ||= Math.hypot(event.clientX - grabbed.x, event.clientY - grabbed.y) > DRAG_PIXELS;
    const { x, y } = pointAt(event);
    if (hasDragged) show(view[0] + grabbed.point.x - x, view[1] + grabbed.point.y - y, factor());
  });

  // The view is kept while the map shows the same territory.
  function fit(box) {
    if (box.join() === whole.join()) return;
    whole = box;
    show(box[0], box[1], 1);
  }
  return { fit, factor, pointAt, hasDragged: () => hasDragged };
}
