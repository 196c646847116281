// Sorts and filters the tables, and keeps both and the reader's place while they visit an ROI's page.
(() => {
  const LEAST_ROWS_FILTERED = 13, KEY = `roiqif ${location.pathname}`;
  let kept = {tables: []};
  try { kept = JSON.parse(sessionStorage.getItem(KEY)) ?? kept; } catch { /* the browser allows no storage */ }

  function sort(head, sign) {
    const body = head.closest("table").tBodies[0];
    for (const other of head.parentElement.children) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    body.append(...[...body.rows].sort((first, second) => {
      const a = first.cells[head.cellIndex], b = second.cells[head.cellIndex];
      const x = a.dataset.value, y = b.dataset.value;
      if (x === undefined) return sign * a.textContent.localeCompare(b.textContent, "en", {numeric: true});
      // A missing value goes last in either direction.
      return x === "" || y === "" ? (x === "") - (y === "") : sign * (x - y);
    }));
  }

  function addFilter(table, state) {
    const rows = [...table.tBodies[0].rows], line = document.createElement("p");
    line.className = "filter";
    line.innerHTML = '<input type="search" placeholder="Filter by name" aria-label="Filter the rows by name"> <span></span>';
    const [input, count] = line.children;
    function apply() {
      state.filter = input.value;
      const words = input.value.toLowerCase().split(/\s+/);
      for (const row of rows) row.hidden = !words.every(word => row.cells[0].textContent.toLowerCase().includes(word));
      const shown = rows.filter(row => !row.hidden).length;
      count.textContent = shown < rows.length ? `${shown} of ${rows.length} rows` : `${rows.length} rows`;
    }
    input.value = state.filter;
    input.addEventListener("input", apply);
    apply();
    table.parentElement.before(line);
  }

  const tables = [...document.querySelectorAll("table.sortable")];
  const states = tables.map((table, position) => {
    // A later run may have put another table here.
    const title = `${table.tHead.textContent} ${table.rows.length}`, earlier = kept.tables[position];
    const state = earlier?.title === title ? earlier : {title, sorts: [], filter: "", top: 0, left: 0};
    const heads = [...table.querySelectorAll("th button")].map(button => button.parentElement);
    for (const [column, sign] of state.sorts) sort(heads[column], sign);  // all of them, for the order of ties
    heads.forEach((head, column) => head.firstElementChild.addEventListener("click", () => {
      const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      state.sorts = [...state.sorts.filter(([other]) => other !== column), [column, sign]];
      sort(head, sign);
    }));
    if (table.tBodies[0].rows.length >= LEAST_ROWS_FILTERED) addFilter(table, state);
    return state;
  });

  // A header can stick to the window only if its box does not scroll. One that must scroll sideways keeps it itself.
  function fit() {
    for (const table of tables) {
      const box = table.parentElement;
      box.classList.add("sorted");
      box.classList.toggle("fits", table.offsetWidth <= box.offsetWidth);
    }
  }
  fit();
  addEventListener("resize", fit);

  addEventListener("load", () => {
    tables.forEach((table, i) => table.parentElement.scrollTo(states[i].left, states[i].top));
    if (kept.top && !location.hash) scrollTo(0, kept.top);
  });
  addEventListener("pagehide", () => {
    tables.forEach(({parentElement: box}, i) => Object.assign(states[i], {top: box.scrollTop, left: box.scrollLeft}));
    try { sessionStorage.setItem(KEY, JSON.stringify({tables: states, top: scrollY})); } catch { /* as above */ }
  });
})();
