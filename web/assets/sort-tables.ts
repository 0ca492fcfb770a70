// Sorts the tables that hold all of their rows. Empty cells stay last in either order.

for (const head of document.querySelectorAll<HTMLTableCellElement>('th[data-sortable]')) {
  const button = document.createElement('button');
  button.append(...head.childNodes);
  head.append(button);
  button.addEventListener('click', () => sortBy(head));
}

function sortBy(head: HTMLTableCellElement): void {
  const body = head.closest('table')?.tBodies[0];
  if (!body) return;
  const sign = head.getAttribute('aria-sort') === 'descending' ? 1 : -1;
  for (const other of head.parentElement?.children ?? []) other.removeAttribute('aria-sort');
  head.setAttribute('aria-sort', sign > 0 ? 'ascending' : 'descending');

  const isNumeric = head.matches('.number');
  const order = (a: string, b: string): number =>
    isNumeric ? Number(a) - Number(b) : a.localeCompare(b);
  const rows = [...body.rows].map((row) => ({ row, key: row.cells[head.cellIndex]?.dataset.key }));
  rows.sort(({ key: a }, { key: b }) => (a && b ? sign * order(a, b) : Number(!a) - Number(!b)));
  body.append(...rows.map(({ row }) => row));
}
