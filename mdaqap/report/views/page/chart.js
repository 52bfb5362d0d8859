/** The front on a canvas: two objectives as a scatter, or four and more as parallel axes. */
class Chart {
  constructor(canvas) {
    this.canvas = canvas;
    this.backdrop = document.createElement("canvas");
    this.isParallel = objectives.length > 3 || objectives.length === 1;
    this.pair = [0, 1];
    this.ranges = objectives.map(k => {
      const values = points.map(point => cost(point, k)).concat(data.today ? [data.today[k]] : []);
      return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
    });
  }

  share(value, k) {
    const [low, high] = this.ranges[k];
    return high > low ? (value - low) / (high - low) : 0.5;
  }

  /** Where a point is drawn: one place, or one on each parallel axis. */
  places(costs) {
    const { left, right, top, bottom } = this.box, [across, up] = this.pair;
    const place = (x, y) => [left + x * (right - left), bottom + y * (top - bottom)];
    if (!this.isParallel) return [place(this.share(costs[across], across), this.share(costs[up], up))];
    return objectives.map(k => {
      const share = this.share(costs[k], k);
      return place(objectives.length > 1 ? k / (objectives.length - 1) : 0.5, data.maximise[k] ? share : 1 - share);
    });
  }

  nearest(x, y, among) {
    let best = null, least = Infinity;
    for (const point of among) {
      const places = this.drawn[point];
      let gap = Math.hypot(places[0][0] - x, places[0][1] - y);
      if (places.length > 1) {
        const step = places[1][0] - places[0][0];
        const k = Math.min(Math.max(Math.floor((x - places[0][0]) / step), 0), places.length - 2);
        const along = Math.min(Math.max((x - places[k][0]) / step, 0), 1);
        gap = Math.abs(places[k][1] + along * (places[k + 1][1] - places[k][1]) - y);
      }
      if (gap < least) [best, least] = [point, gap];
    }
    return best;
  }

  layOut() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    for (const canvas of [this.canvas, this.backdrop]) {
      [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
    this.box = { left: this.isParallel ? 40 : 52, right: width - 40, top: 24, bottom: height - 52 };
    this.drawn = points.map(point => this.places(costsOf(point)));
  }

  /** All that stays the same while the pointer moves. */
  paintBackdrop(within) {
    const pen = this.backdrop.getContext("2d"), isWithin = new Set(within);
    pen.clearRect(0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    const radius = points.length > 300 ? 1.5 : 3, left = points.filter(point => !isWithin.has(point));
    pen.globalAlpha = this.isParallel ? Math.min(Math.max(4 / Math.sqrt(within.length), 0.06), 1) : 1;
    for (const [some, colour] of [[left, "#d4d4d4"], [within, "#0072b2"]]) {
      // More lines than this only paint the same pixels again.
      const step = this.isParallel ? Math.ceil(some.length / 3000) : 1;
      for (let i = 0; i < some.length; i += step) this.mark(pen, this.drawn[some[i]], colour, radius);
    }
    pen.globalAlpha = 1;
    Object.assign(pen, { font: "12px system-ui", textAlign: "center", strokeStyle: "#555", lineWidth: 1 });
    pen.fillStyle = "#1b1b1b";
    if (this.isParallel) this.paintParallelAxes(pen); else this.paintAxes(pen);
    if (data.today) {
      const places = this.places(data.today);
      this.mark(pen, places, "#000", 4);
      pen.fillText("today", places[0][0] + 22, places[0][1] + 4);
    }
  }

  paintAxes(pen) {
    const { left, right, top, bottom } = this.box;
    pen.stroke(new Path2D(`M${left - 10} ${top - 10}V${bottom + 10}H${right + 10}`));
    this.pair.forEach((k, isUp) => {
      const [start, end] = isUp ? [-bottom, -top] : [left, right], [low, high] = this.ranges[k];
      const name = `${data.names[k]} (${data.maximise[k] ? "more" : "less"} is better)`;
      pen.save();
      if (isUp) pen.rotate(-Math.PI / 2);
      pen.fillText(name, (start + end) / 2, isUp ? 14 : bottom + 44, end - start);
      for (const [value, at, align] of [[low, start, "left"], [high, end, "right"]]) {
        pen.textAlign = align;
        pen.fillText(formatted(value), at, isUp ? left - 16 : bottom + 26);
      }
      pen.restore();
    });
  }

  paintParallelAxes(pen) {
    const { left, right, top, bottom } = this.box;
    const room = Math.min(78, (right - left) / (objectives.length - 1) - 4);
    this.places(costsOf(0)).forEach(([x], k) => {
      const [best, worst] = data.maximise[k] ? this.ranges[k].slice().reverse() : this.ranges[k];
      pen.stroke(new Path2D(`M${x} ${top}V${bottom}`));
      pen.fillText(formatted(best), x, top - 8, room);
      pen.fillText(formatted(worst), x, bottom + 16, room);
      pen.fillText(data.names[k], x, bottom + 34, room);
    });
  }

  mark(pen, places, colour, size) {
    pen.fillStyle = pen.strokeStyle = colour;
    pen.lineWidth = size / 2;
    pen.beginPath();
    if (places.length === 1) pen.arc(...places[0], size, 0, 2 * Math.PI);
    else for (const place of places) pen.lineTo(...place);
    if (places.length === 1) pen.fill(); else pen.stroke();
  }

  paint(shown, kept) {
    const pen = this.canvas.getContext("2d"), { clientWidth: width, clientHeight: height } = this.canvas;
    pen.clearRect(0, 0, width, height);
    pen.drawImage(this.backdrop, 0, 0, width, height);
    if (kept !== null) this.mark(pen, this.drawn[kept], "#882255", 6);
    if (shown !== null) this.mark(pen, this.drawn[shown], "#d55e00", 6);
  }
}
