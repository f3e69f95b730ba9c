package plot

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"strconv"
)

// The picture, and the edges of the chart in it, in pixels.
const (
	width, height = 680, 340

	left, right = 64, 540
	top, bottom = 44, 290
)

// palette is Okabe and Ito's, which the colour-blind can tell apart.
var palette = []string{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"}

func colour(i int) string { return palette[i%len(palette)] }

type axis struct {
	low, high float64
	log       bool
	ticks     []float64
}

// linear returns an axis from zero to a round number that is at least most.
func linear(most float64) axis {
	if most <= 0 {
		most = 1
	}
	step := math.Pow(10, math.Floor(math.Log10(most))-1)
	for _, factor := range []float64{2, 5, 10, 20} {
		if most <= 7*step*factor {
			step *= factor
			break
		}
	}
	a := axis{ticks: []float64{0}}
	for a.high < most {
		a.high = step * float64(len(a.ticks))
		a.ticks = append(a.ticks, a.high)
	}
	return a
}

// logarithmic returns an axis between powers of two.
func logarithmic(least, most float64) axis {
	from, to := math.Floor(math.Log2(least)), math.Ceil(math.Log2(most))
	a := axis{low: math.Exp2(from), high: math.Exp2(to), log: true}
	for power := from; power <= to; power += math.Ceil((to - from) / 10) {
		a.ticks = append(a.ticks, math.Exp2(power))
	}
	return a
}

// share returns how far along the axis v lies, from 0 to 1.
func (a axis) share(v float64) float64 {
	if a.log {
		return math.Log(v/a.low) / math.Log(a.high/a.low)
	}
	return (v - a.low) / (a.high - a.low)
}

// number rounds v to significant digits, and writes it without an exponent.
func number(v float64, digits int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

type canvas struct {
	svg  bytes.Buffer
	x, y axis
}

func newCanvas(frame Frame, x, y axis) *canvas {
	c := &canvas{x: x, y: y}
	c.printf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12">`, width, height)
	c.printf(`<rect width="%d" height="%d" fill="white"/>`, width, height)
	c.printf(`<text x="%d" y="22" font-size="14" font-weight="bold">%s</text>`, left, html.EscapeString(frame.Title))
	c.printf(`<text transform="translate(18 %d) rotate(-90)" text-anchor="middle">%s</text>`, (top+bottom)/2, html.EscapeString(frame.Y))
	c.text((left+right)/2, bottom+38, "middle", frame.X)
	for _, tick := range y.ticks {
		at := c.place(point{x.low, tick})
		c.printf(`<path d="M%d %.1fH%d" stroke="#ddd"/>`, left, at.y, right)
		c.text(left-6, at.y+4, "end", number(tick, 8))
	}
	for _, tick := range x.ticks {
		at := c.place(point{tick, y.low})
		c.printf(`<path d="M%.1f %dv4" stroke="#888"/>`, at.x, bottom)
		c.text(at.x, bottom+18, "middle", number(tick, 8))
	}
	return c
}

// place returns the pixel of a point.
func (c *canvas) place(p point) point {
	return point{left + c.x.share(p.x)*(right-left), bottom - c.y.share(p.y)*(bottom-top)}
}

func (c *canvas) printf(format string, args ...any) { fmt.Fprintf(&c.svg, format+"\n", args...) }

func (c *canvas) text(x, y float64, anchor, text string) {
	c.printf(`<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`, x, y, anchor, html.EscapeString(text))
}

func (c *canvas) legend(i int, name string) {
	if y := top + 20*i; name != "" {
		c.printf(`<rect x="%d" y="%d" width="12" height="12" fill="%s"/>`, right+14, y, colour(i))
		c.text(right+32, float64(y+10), "start", name)
	}
}

func (c *canvas) finish() []byte {
	c.printf("</svg>")
	return c.svg.Bytes()
}
