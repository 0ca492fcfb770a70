// Starts Python, and reports what it works out.

import { loadPyodide } from '/npm/pyodide/pyodide.mjs';

const python = await loadPyodide();
postMessage(python.runPython('import math; math.factorial(5)'));
