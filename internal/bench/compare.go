package bench

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// contender is one kind of table on one server.
type contender struct {
	name string
	// baseline says that the others are compared with this one.
	baseline bool
	run      func(context.Context) (sample, error)
}

// sample is the outcome of one run.
type sample struct {
	figure float64
	// p99 is 0 for a run that is a single request.
	p99 time.Duration
}

type unit struct {
	name          string
	lowerIsBetter bool
}

var (
	perSecond   = unit{"a second", false}
	nanosPerRow = unit{"ns a row", true}
)

func (t *trial) wants(work string) bool { return strings.Contains(work, t.Only) }

// settle has our server finish the background work that earlier loading has left it.
func (t *trial) settle(ctx context.Context) error {
	_, err := t.ours.script(ctx, "", inTSQL+"CHECKPOINT")
	return err
}

// compare runs the contenders in turn, each round starting with the next, and adds
// their medians to the report.
func (t *trial) compare(ctx context.Context, work string, u unit, contenders []contender) error {
	if !t.wants(work) {
		return nil
	}
	if err := t.settle(ctx); err != nil {
		return err
	}
	figures, p99s := make([][]float64, len(contenders)), make([][]float64, len(contenders))
	for round := range t.Rounds {
		for turn := range contenders {
			i := (round + turn) % len(contenders)
			s, err := contenders[i].run(ctx)
			if err != nil {
				return fmt.Errorf("%s, %s: %w", work, contenders[i].name, err)
			}
			fmt.Fprintf(t.Progress, "%s, round %d, %s: %.0f %s\n", work, round+1, contenders[i].name, s.figure, u.name)
			figures[i], p99s[i] = append(figures[i], s.figure), append(p99s[i], milliseconds(s.p99))
		}
	}
	for i, c := range contenders {
		line := []cell{
			{"Work", work}, {"On", c.name},
			{"Median", fmt.Sprintf("%.0f %s", median(figures[i]), u.name)},
			{"Least to most", fmt.Sprintf("%.0f to %.0f", slices.Min(figures[i]), slices.Max(figures[i]))},
		}
		if p99 := median(p99s[i]); p99 > 0 {
			line = append(line, cell{"p99, ms", fmt.Sprintf("%.2f", p99)})
		}
		for j, base := range contenders {
			if base.baseline && !c.baseline {
				line = append(line, cell{"Against " + base.name, fmt.Sprintf("%.2fx", u.speedup(median(figures[i]), median(figures[j])))})
			}
		}
		t.report.add(line...)
	}
	return nil
}

func (u unit) speedup(figure, baseline float64) float64 {
	if u.lowerIsBetter {
		return baseline / figure
	}
	return figure / baseline
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
