/* The fitted function and its posterior, at any point. See page/polynomial.py. */

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function unpack(text) {
  return new Float64Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

/** The cubic through the four nodes around a place, which counts from 0. */
function interpolate(nodes, place) {
  const first = clamp(Math.floor(place) - 1, 0, nodes.length - 4);
  let total = 0;
  for (let i = 0; i < 4; i++) {
    let weight = 1;
    for (let j = 0; j < 4; j++) weight *= i === j ? 1 : (place - first - j) / (i - j);
    total += weight * nodes[first + i];
  }
  return total;
}

export class Model {
  constructor({ inputs, polynomial }, functions) {
    Object.assign(this, polynomial);
    const compile = (recipe) => {
      const [column] = recipe.columns;
      if (recipe.table) return (x) => recipe.table[x[column]];
      if ("function" in recipe) return functions[recipe.function];
      if (!recipe.nodes) return (x) => x[column];
      const nodes = unpack(recipe.nodes);
      const { min, max } = inputs[column];
      return (x) => interpolate(nodes, ((x[column] - min) / (max - min)) * (nodes.length - 1));
    };
    this.variables = this.symbols.map((symbol) => compile(symbol.recipe));
    this.offsetAt = this.offset ? compile(this.offset) : () => 0;
    this.fitted = unpack(this.fitted);
    this.count = this.posteriors.length;
    this.choose(0);
  }

  /** Speak of one response: its posterior's rows come after the fitted ones of all. */
  choose(response) {
    this.response = response;
    this.posterior = this.posteriors[response];
    const rows = Float64Array.from([...this.fitted, ...unpack(this.posterior?.rows ?? "")]);
    const size = this.terms.length;
    this.depth = rows.length / size;
    this.byTerm = rows.map((_, i) => rows[(i % this.depth) * size + Math.floor(i / this.depth)]);
  }

  /** The atoms' values at a point, and the variance that holding a variable adds. */
  atomsAt(x) {
    let doubt = 0;
    const working = this.symbols.map(({ center, scale, range, chebyshev }, v) => {
      const raw = this.variables[v](x);
      const value = (clamp(raw, ...range) - center) / scale;
      const slope = this.posterior?.held[v] ?? 0;
      doubt += (slope * ((raw - center) / scale - value)) ** 2;
      if (!chebyshev) return value;
      const { middle, radius, warp, stretch, held } = chebyshev;
      const z = clamp((value - middle) / radius, ...held);
      doubt += (slope * ((value - middle) / radius - z)) ** 2;
      const bent = Math.log1p(2 * Math.sinh(warp / 2) ** 2 + z * Math.sinh(warp));
      return (warp ? bent / warp : z) / stretch;
    });
    const atoms = this.atoms.map(([v, degree]) => {
      const u = working[v];
      if (!this.symbols[v].chebyshev) return u ** degree;
      let [before, now] = [1, u];
      for (let j = 1; j < degree; j++) [before, now] = [now, 2 * u * now - before];
      return now;
    });
    return { atoms, doubt };
  }

  /**
   * A fast function of the points that differ from x in some columns alone. Terms with the same
   * atoms of those columns are summed once, with their other factors as they are at x.
   */
  through(x, columns, withBand) {
    const depth = withBand ? this.depth : this.count;
    const varies = this.atoms.map(([v]) =>
      this.symbols[v].recipe.columns.some((c) => columns.includes(c)),
    );
    const { atoms } = this.atomsAt(x);
    const groups = new Map();
    this.terms.forEach((term, t) => {
      const own = term.filter((atom) => varies[atom]);
      const key = own.join();
      if (!groups.has(key)) groups.set(key, { own, sums: new Float64Array(depth) });
      const { sums } = groups.get(key);
      const factor = term.reduce(
        (product, atom) => (varies[atom] ? product : product * atoms[atom]),
        1,
      );
      for (let r = 0; r < depth; r++) sums[r] += factor * this.byTerm[t * this.depth + r];
    });
    return (point) => {
      const here = this.atomsAt(point);
      const rows = new Float64Array(depth);
      for (const { own, sums } of groups.values()) {
        let factor = 1;
        for (const atom of own) factor *= here.atoms[atom];
        for (let r = 0; r < depth; r++) rows[r] += factor * sums[r];
      }
      return this.summarise(rows, here.doubt, this.offsetAt(point));
    };
  }

  /** The mean and any limits, from the values of the rows. */
  summarise(rows, doubt, offset) {
    const rivals = rows.subarray(0, this.count).filter((_, k) => k !== this.response);
    const top = Math.max(...rivals);
    const against = rivals.length
      ? top + Math.log(rivals.reduce((sum, eta) => sum + Math.exp(eta - top), 0))
      : 0;
    const whole = (value) => clamp(value, ...this.limits) + offset - against;
    const eta = whole(rows[this.response]);
    if (rows.length === this.count) return { mean: this.mean(eta) };
    const centre = whole(rows[this.count]);
    const variance = rows.subarray(this.count + 1).reduce((sum, part) => sum + part * part, doubt);
    const margin = this.posterior.quantile * Math.sqrt(variance + this.posterior.floor);
    return {
      mean: this.mean(eta),
      lower: this.mean(Math.min(centre - margin, eta)),
      upper: this.mean(Math.max(centre + margin, eta)),
    };
  }

  mean(eta) {
    if (this.link === "logit") return 1 / (1 + Math.exp(-eta));
    if (this.link === "log" || this.transform === "log") return Math.exp(eta + this.noise / 2);
    return this.transform === "sqrt" ? Math.max(eta, 0) ** 2 + this.noise : eta;
  }
}

/** Where the inputs are. It keeps the data's identities, as a mixture's sum. */
export class Setting {
  constructor({ inputs, identities }) {
    this.inputs = inputs;
    this.identities = identities;
    this.reset();
  }

  reset() {
    const start = this.inputs.map((input) => input.start);
    this.x = this.settled(start, []) ?? start;
  }

  /** The columns that move when these are moved. */
  moving(columns) {
    const tied = this.identities.columns;
    return columns.some((c) => tied.includes(c)) ? [...columns, ...tied] : columns;
  }

  /** The point with some columns changed, or null if the identities forbid that. */
  changed(columns, values) {
    const x = [...this.x];
    columns.forEach((column, i) => {
      x[column] = values[i];
    });
    return this.settled(x, columns);
  }

  /** Project in turn onto each identity and onto the ranges, moving only the other columns. */
  settled(x, held) {
    const { columns, matrix, totals, slack } = this.identities;
    const miss = (row, e) =>
      row.reduce((sum, factor, i) => sum + factor * x[columns[i]], -totals[e]);
    for (
      let turn = 0;
      turn < 40 && matrix.some((row, e) => Math.abs(miss(row, e)) > 1e-3 * slack[e]);
      turn++
    ) {
      matrix.forEach((row, e) => {
        const excess = miss(row, e);
        const moves = row.map((factor, i) => {
          const { min, max } = this.inputs[columns[i]];
          const room = factor * excess > 0 ? x[columns[i]] - min : max - x[columns[i]];
          return held.includes(columns[i]) ? 0 : Math.sign(factor) * room;
        });
        const most = moves.reduce((sum, move, i) => sum + move * row[i], 0);
        const share = most ? clamp(excess / most, -1, 1) : 0;
        moves.forEach((move, i) => {
          x[columns[i]] -= share * move;
        });
      });
    }
    return matrix.every((row, e) => Math.abs(miss(row, e)) <= slack[e]) ? x : null;
  }
}
