package main

import (
	"bytes"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	_ "gonum.org/v1/plot/vg/vgimg" // for PNG
	_ "gonum.org/v1/plot/vg/vgsvg"
)

// figure is a grid of panels, all with the same series.
type figure struct {
	name    string
	columns int
	legend  []string
	panels  []panel
}

type panel struct {
	title, x   string
	logX, logY bool
	series     []plotter.XYs
}

func (f figure) file(format string) string { return "papers-" + f.name + "." + format }

// The colours can be told apart by colour-blind readers, and each series has its own dashes too.
var (
	colours = []color.Color{
		color.RGBA{0, 114, 178, 255}, color.RGBA{213, 94, 0, 255}, color.RGBA{0, 158, 115, 255},
		color.RGBA{204, 121, 167, 255}, color.RGBA{60, 60, 60, 255},
	}
	dashes = [][]vg.Length{nil, {5, 2}, {1.5, 2}, {7, 2, 1.5, 2}, {3, 3}}
	sans   = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 9}
)

const figureWidth, panelHeight, legendHeight = 630, 135, 18

func lineStyle(series int) draw.LineStyle {
	return draw.LineStyle{Color: colours[series], Dashes: dashes[series], Width: 1.5}
}

// longNumber finds the digits of a coordinate beyond the second decimal, which are most of an SVG's size.
var longNumber = regexp.MustCompile(`(\.\d\d)\d+([ ,"LMZ)])`)

func (f figure) save(directory, format string) error {
	rows := (len(f.panels) + f.columns - 1) / f.columns
	canvas, err := draw.NewFormattedCanvas(figureWidth, vg.Length(rows*panelHeight+legendHeight), format)
	if err != nil {
		return err
	}
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	f.drawLegend(whole)
	tiles := draw.Tiles{Rows: rows, Cols: f.columns, PadX: 10, PadY: 8, PadTop: legendHeight, PadRight: 8, PadLeft: 4, PadBottom: 4}
	for i, p := range f.panels {
		p.plot().Draw(tiles.At(whole, i%f.columns, i/f.columns))
	}
	var encoded bytes.Buffer
	if _, err := canvas.WriteTo(&encoded); err != nil {
		return err
	}
	data := encoded.Bytes()
	if format == "svg" {
		data = longNumber.ReplaceAll(data, []byte("$1$2"))
	}
	if err := os.MkdirAll(directory, 0o777); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(directory, f.file(format)), data, 0o666)
}

func (f figure) drawLegend(c draw.Canvas) {
	style := draw.TextStyle{Color: color.Black, Font: sans, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
	at := vg.Point{X: 10, Y: c.Max.Y - legendHeight/2}
	for i, name := range f.legend {
		c.StrokeLine2(lineStyle(i), at.X, at.Y, at.X+22, at.Y)
		at.X += 26
		c.FillText(style, at, name)
		at.X += style.Width(name) + 16
	}
}

func (p panel) plot() *plot.Plot {
	out := plot.New()
	out.Title.Text, out.X.Label.Text = p.title, p.x
	out.Title.TextStyle.Font, out.X.Label.TextStyle.Font, out.X.Tick.Label.Font, out.Y.Tick.Label.Font = sans, sans, sans, sans
	for i, points := range p.series {
		out.Add(&plotter.Line{XYs: points, LineStyle: lineStyle(i)})
	}
	setScale(&out.X, p.logX)
	if !p.logY {
		out.Y.Min = 0
	}
	setScale(&out.Y, p.logY)
	return out
}

func setScale(axis *plot.Axis, logarithmic bool) {
	if !logarithmic {
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
		return
	}
	const rounding = 1e-9
	low, high := math.Floor(math.Log10(axis.Min)+rounding), math.Ceil(math.Log10(axis.Max)-rounding)
	high = max(high, low+1)
	var ticks plot.ConstantTicks
	for power := low; power <= high; power += math.Ceil((high - low) / 3) {
		label := "1e" + strconv.Itoa(int(power))
		if math.Abs(power) <= 3 && low >= -2 {
			label = strconv.FormatFloat(math.Pow(10, power), 'f', max(-int(power), 0), 64)
		}
		ticks = append(ticks, plot.Tick{Value: math.Pow(10, power), Label: label})
	}
	axis.Min, axis.Max, axis.Scale, axis.Tick.Marker = math.Pow(10, low), math.Pow(10, high), plot.LogScale{}, ticks
}

// roundTicks puts a few ticks at multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) []plot.Tick {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/5)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 5 {
			step *= factor
		}
	}
	var ticks []plot.Tick
	for i := math.Ceil(low / step); i*step <= high; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: strconv.FormatFloat(i*step, 'g', 6, 64)})
	}
	return ticks
}
