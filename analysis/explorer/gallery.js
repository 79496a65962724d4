// A grid of buttons, one for each run. All text goes in as text, never as markup.
export function render({ model, el }) {
  const add = (parent, tag, properties) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));
  const grid = add(el, "div", { className: "grid" });

  const mark = () => {
    for (const button of grid.children) {
      button.setAttribute("aria-pressed", Number(button.dataset.run) === model.chosen);
    }
  };
  const fill = () => {
    grid.replaceChildren();
    grid.style.setProperty("--columns", Math.min(Math.max(model.items.length, 2), 5));
    for (const item of model.items) {
      const button = add(grid, "button", { title: `${item.label}: ${item.state}` });
      button.dataset.run = item.run;
      // New runs refill the grid, and a button that went away while pressed would get no click.
      button.onpointerdown = button.onclick = () => { model.chosen = item.run; };
      if (item.image) add(button, "img", { src: item.image, alt: "" });
      else add(button, "div", { className: "blank", textContent: item.state });
      add(button, "span", { textContent: item.label });
      add(button, "small", { textContent: item.image ? item.state : "" });
      button.style.setProperty("--class", item.colour);
    }
    mark();
  };
  model.on("items", fill);
  model.on("chosen", mark);
  fill();
}
