// Leaflet reports each corner of a drawing as a click on the map too, so those are held back.
function holdBack(event) {
  const map = event.target.closest?.(".lidarkit-map");
  const isDrawing = map?.querySelector(".leaflet-draw-toolbar-button-enabled");
  if (isDrawing && !event.target.closest(".leaflet-control, .leaflet-editing-icon")) {
    event.stopPropagation();
  }
}

export default {
  render() {
    document.addEventListener("click", holdBack, true);
    return () => document.removeEventListener("click", holdBack, true);
  },
};
