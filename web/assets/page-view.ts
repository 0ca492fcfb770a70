// The page view's only script, which regroups and recolours rows. All else works without it.

// One listener serves every page view in the document, hidden ones too.
document.addEventListener('click', ({ target }) => {
  if (!(target instanceof Element)) return;
  const button = target.closest<HTMLButtonElement>('.page-view .pv-choice button');
  const waterfall = button?.closest<HTMLElement>('.pv-waterfall');
  if (!button || !waterfall) return;
  waterfall.dataset[button.name] = button.value;
  for (const other of button.parentElement?.querySelectorAll('button') ?? []) {
    other.setAttribute('aria-pressed', String(other === button));
  }
  if (button.name === 'group') regroup(waterfall, button.value);
});

/** Each row has its position under each grouping in a data attribute. */
function regroup(waterfall: HTMLElement, order: string): void {
  const rows: HTMLElement[] = [];
  for (const row of waterfall.querySelectorAll<HTMLElement>('.pv-rows > .pv-row')) {
    rows[Number(row.dataset[order])] = row;
  }
  waterfall.querySelector('.pv-rows')?.replaceChildren(...rows);
}
