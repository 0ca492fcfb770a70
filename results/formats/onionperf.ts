// Writes an OnionPerf 3.1 analysis. Transfers stream out; each machine's tor records wait in memory.

import type { Format } from './format.ts';
import { AnalysisNode } from './onionperf-node.ts';
import { isReportable, labShapeIn, nodeName, sourcesIn, warnOfPooling } from './transfers.ts';

export const ANALYSIS_HEAD = { type: 'onionperf', version: '3.1' };

export const onionperf: Format = {
  *text(selection) {
    const { store, filter, onExported, onSkipped } = selection;
    const sources = sourcesIn(store, filter);
    const labNetworkDigest = labShapeIn(store, filter);
    warnOfPooling(selection);
    for (const summary of store.summaries(filter)) {
      if (!summary.transfer || summary.outcome === 'harness-fault' || summary.client === 'none')
        onSkipped(summary);
    }
    yield `${JSON.stringify(ANALYSIS_HEAD).slice(0, -1)},"data":{`;
    for (const [index, name] of [...new Set(sources.map(nodeName))].entries()) {
      const node = new AnalysisNode();
      let count = 0;
      yield `${index ? ',' : ''}\n"${name}":{"tgen":{"streams":{`;
      for (const source of sources.filter((candidate) => nodeName(candidate) === name)) {
        for (const measurement of store.measurements({ ...filter, ...source, type: 'transfer' })) {
          if (!isReportable(measurement)) continue;
          onExported();
          const stream = JSON.stringify(node.addTransfer(measurement));
          yield `${count++ ? ',' : ''}\n${JSON.stringify(measurement.id)}:${stream}`;
        }
        const { since, until, excludeCbt } = filter;
        for (const circuit of store.history.circuits({
          since,
          until,
          excludeCbt,
          labNetworkDigest,
          ...source,
        }))
          node.addCircuit(circuit);
      }
      yield `\n}},"measurement_ip":${JSON.stringify(node.measurementIp)},"tor":{"circuits":{`;
      yield* members(node.tor.circuits);
      yield '\n},"streams":{';
      yield* members(node.tor.streams);
      yield '\n}}}';
    }
    yield '\n}}\n';
  },
};

function* members(byId: Record<string, object>): Generator<string> {
  let count = 0;
  for (const id in byId) yield `${count++ ? ',' : ''}\n"${id}":${JSON.stringify(byId[id])}`;
}
