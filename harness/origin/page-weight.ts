// The requests and bytes of the median desktop home page, from the HTTP Archive's 2025 Web Almanac.

export type ResourceType = 'html' | 'css' | 'script' | 'image' | 'font';

export interface Weight {
  requests: number;
  /** Response bodies as they cross the wire, that is, after compression. */
  bytes: number;
}

// The Almanac's queries divide bytes by 1,024.
const KB = 1024;

export const MEDIAN_TOTAL: Weight = { requests: 77, bytes: 2862 * KB };

export const MEDIAN_BY_TYPE: Record<ResourceType, Weight> = {
  html: { requests: 3, bytes: 22 * KB },
  css: { requests: 8, bytes: 82 * KB },
  script: { requests: 23, bytes: 697 * KB },
  image: { requests: 14, bytes: 1058 * KB },
  font: { requests: 4, bytes: 139 * KB },
};

/** A type's share of the total. The types' medians add up to less, so all are scaled up alike. */
export function budgetOf(type: ResourceType): Weight {
  const share = (field: keyof Weight): number => {
    const sum = Object.values(MEDIAN_BY_TYPE).reduce((total, each) => total + each[field], 0);
    return Math.round((MEDIAN_BY_TYPE[type][field] * MEDIAN_TOTAL[field]) / sum);
  };
  return { requests: share('requests'), bytes: share('bytes') };
}
