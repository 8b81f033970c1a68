package chart

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Lines is a chart of series that are never negative.
type Lines struct {
	Frame
	Series []Series
	// XUnit is what 1 on the x axis stands for, if there are no Ticks. 0 means 1.
	XUnit float64
	// Ticks, if any, rise and span the x axis, and each point gets a marker. Otherwise the axis starts at 0.
	Ticks []Tick
	// LogX needs Ticks above 0. LogY leaves out the points that are not above 0.
	LogX, LogY bool
}

// Tick is a labelled place on an axis.
type Tick = plot.Tick

// Series is one line.
type Series struct {
	Name   string
	Points []Point
	Guide  bool // it is for comparison only: dashed, grey, and cut off where it leaves the data far behind
}

// Point is a value, with a bar from Low to High if they differ.
type Point struct {
	X, Y, Low, High float64
	Apart           bool // no line leads to it
}

// SVG draws the chart. Points that are not finite are left out.
func (l Lines) SVG() []byte {
	p := l.plot()
	p.Add(grid(true, true))
	var legend []key
	var right, top, guideTop float64
	bottom, coloured := math.Inf(1), 0
	for _, s := range l.Series {
		s.Points = slices.DeleteFunc(slices.Clone(s.Points), func(p Point) bool {
			sum := p.X + p.Y + p.Low + p.High
			return math.IsNaN(sum) || math.IsInf(sum, 0) || l.LogY && p.Y <= 0
		})
		for i := range s.Points {
			s.Points[i].X /= cmp.Or(l.XUnit, 1)
		}
		drawn := line{Series: s, logY: l.LogY, style: draw.LineStyle{Color: colour(coloured), Width: 1.3}}
		for _, point := range s.Points {
			right, bottom = max(right, point.X), min(bottom, point.Y)
			if point.Low > 0 {
				bottom = min(bottom, point.Low)
			}
			if guideTop = max(guideTop, point.Y); !s.Guide {
				top = max(top, point.Y, point.High)
			}
		}
		if s.Guide {
			drawn.style = draw.LineStyle{Color: guideColour, Width: 1, Dashes: []vg.Length{4, 3}}
		} else if coloured++; l.Ticks != nil {
			drawn.marker = draw.GlyphStyle{Color: drawn.style.Color, Radius: 2.8, Shape: shapes[(coloured-1)%len(shapes)]}
		}
		if p.Add(drawn); s.Name != "" {
			legend = append(legend, key{s.Name, drawn.sample})
		}
	}
	if top = max(top, min(guideTop, max(2*top, 1))); l.LogY && top > 0 {
		logarithmic(&p.Y, bottom, top)
	} else {
		fromZero(&p.Y, top)
	}
	l.layOutX(&p.X, right)
	return render(p, 270, legend)
}

// logarithmic makes an axis of the logarithms of values from bottom to top. With plot.LogScale on the y axis
// instead, the library leaves room above the plot for a label that it then draws elsewhere.
func logarithmic(axis *plot.Axis, bottom, top float64) {
	base := 2.0
	if top > 200*bottom || bottom < 1.0/64 && top > 10*bottom {
		base = 10
	}
	step := math.Log(base)
	low := math.Floor(math.Log(1.25*bottom) / step) // a value just under a tick needs no whole step below it
	high := max(math.Ceil(math.Log(top)/step-1e-9), low+1)
	var ticks plot.ConstantTicks
	for power := low; power <= high; power += math.Ceil((high - low) / 12) {
		ticks = append(ticks, Tick{Value: power * step, Label: tickLabel(math.Pow(base, power))})
	}
	axis.Min, axis.Max, axis.Tick.Marker = min(low*step, math.Log(bottom)), high*step, ticks
}

func (l Lines) layOutX(axis *plot.Axis, right float64) {
	if len(l.Ticks) == 0 {
		if fromZero(axis, right); right > 0 {
			axis.Max = right
		}
		return
	}
	first, last := l.Ticks[0].Value, l.Ticks[len(l.Ticks)-1].Value
	if l.LogX {
		pad := max(math.Pow(last/first, 0.04), 1.01)
		axis.Min, axis.Max, axis.Scale = first/pad, last*pad, plot.LogScale{}
	} else {
		pad := max(0.04*(last-first), 0.1)
		axis.Min, axis.Max = first-pad, last+pad
	}
	// A label that would run into the one before is left out.
	ticks, free := slices.Clone(l.Ticks), vg.Length(math.Inf(-1))
	for i := range ticks {
		ticks[i].Label = shorten(ticks[i].Label, max(10, 60/len(ticks)))
		middle, half := vg.Length(axis.Norm(ticks[i].Value))*(width-80), axis.Tick.Label.Width(ticks[i].Label)/2
		if middle-half < free {
			ticks[i].Label = ""
		} else {
			free = middle + half + 4
		}
	}
	axis.Tick.Marker = plot.ConstantTicks(ticks)
}

var shapes = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}

// line draws a series.
type line struct {
	Series
	logY   bool
	style  draw.LineStyle
	marker draw.GlyphStyle // without a shape, it draws nothing
}

func (l line) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	if straight := y; l.logY {
		y = func(value float64) vg.Length { return straight(max(math.Log(value), p.Y.Min)) }
	}
	var path []vg.Point
	for _, point := range l.Points {
		at := vg.Point{X: x(point.X), Y: y(point.Y)}
		if !point.Apart {
			path = append(path, at)
		}
		if point.High > point.Low {
			bar, low, high := draw.LineStyle{Color: l.style.Color, Width: 0.7}, y(point.Low), y(point.High)
			c.StrokeLine2(bar, at.X, low, at.X, high)
			c.StrokeLine2(bar, at.X-2.5, low, at.X+2.5, low)
			c.StrokeLine2(bar, at.X-2.5, high, at.X+2.5, high)
		}
		c.DrawGlyphNoClip(l.marker, at)
	}
	if l.Guide {
		c.StrokeLines(l.style, c.ClipLinesY(path)...)
	} else if len(path) > 1 {
		c.StrokeLines(l.style, path)
	}
}

func (l line) sample(c *draw.Canvas, middle vg.Point) {
	c.StrokeLine2(l.style, middle.X-swatch/2, middle.Y, middle.X+swatch/2, middle.Y)
	c.DrawGlyphNoClip(l.marker, middle)
}
