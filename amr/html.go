package amr

import (
	_ "embed"
	"html/template"
	"io"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

//go:embed report.html
var pageSource string

var pageTemplate = template.Must(template.New("report").Funcs(template.FuncMap{
	"size": size, "percent": percent, "factor": factor, "rate": rate, "count": humanize.Comma,
	"duration": func(d time.Duration) time.Duration { return d.Round(time.Microsecond) },
}).Parse(pageSource))

// WriteHTML writes the report as one page, which has no script and loads nothing.
func (r *Report) WriteHTML(w io.Writer) error { return pageTemplate.Execute(w, page{r}) }

// page is a report with the geometry of its charts.
type page struct{ *Report }

// The edges of the gain-against-effort chart's plot, as report.html draws them.
const plotLeft, plotRight, plotTop, plotBottom = 64.0, 500.0, 20.0, 240.0

type point struct {
	TableAdvice
	X, Y float64
	// Label is empty where it would cover that of a better candidate.
	Label, Anchor string
	LabelX        float64
}

// TopSpeedup is the gain at the top of the chart.
func (p page) TopSpeedup() float64 {
	top := 1.1
	for _, t := range p.Tables {
		top = max(top, t.EstimatedSpeedup)
	}
	return math.Ceil(10*top) / 10
}

// Points places the disk tables, with the best candidates at the top left.
func (p page) Points() (points []point) {
	const margin, gap, labelWidth, labelHeight, longestLabel = 24, 10, 150, 14, 22
	top, hardest := p.TopSpeedup(), 4
	for _, t := range p.Tables {
		hardest = max(hardest, t.Effort)
	}
	for _, t := range p.Tables {
		if t.Container != "disk" {
			continue
		}
		x := plotLeft + margin + (plotRight-plotLeft-2*margin)*float64(max(t.Effort, 1)-1)/float64(hardest-1)
		y := plotBottom - (plotBottom-plotTop)*(max(t.EstimatedSpeedup, 1)-1)/(top-1)
		at := point{TableAdvice: t, X: math.Round(x), Y: math.Round(y), Anchor: "start", LabelX: math.Round(x + gap), Label: t.Name}
		if x+labelWidth > plotRight {
			at.Anchor, at.LabelX = "end", math.Round(x-gap)
		}
		if name := []rune(t.Name); len(name) > longestLabel {
			at.Label = string(name[:longestLabel-1]) + "…"
		}
		if slices.ContainsFunc(points, func(o point) bool {
			return o.Label != "" && math.Abs(o.X-at.X) < labelWidth && math.Abs(o.Y-at.Y) < labelHeight
		}) {
			at.Label = ""
		}
		points = append(points, at)
	}
	return points
}

// MemoryBar returns the length of a table's bar, in hundredths of the longest.
func (p page) MemoryBar(t TableAdvice) float64 {
	return barLength(p.Tables, t, func(t TableAdvice) float64 { return float64(t.EstimatedBytes) })
}

// HasMeasuredBytes reports whether any table was measured after a migration.
func (p page) HasMeasuredBytes() bool {
	return slices.ContainsFunc(p.Tables, func(t TableAdvice) bool { return t.MeasuredBytes > 0 })
}

// StageBar is MemoryBar for throughput.
func (p page) StageBar(s Stage) float64 {
	return barLength(p.Stages, s, func(s Stage) float64 { return s.PerSecond })
}

// Measured returns a stage's speed-up.
func (p page) Measured(s Stage) float64 { return p.measured(s) }

func barLength[T any](all []T, one T, measure func(T) float64) float64 {
	longest := 1.0
	for _, item := range all {
		longest = max(longest, measure(item))
	}
	return math.Round(100 * measure(one) / longest)
}
