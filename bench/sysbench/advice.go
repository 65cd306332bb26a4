package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/advisor"
	"github.com/hybridsql/hybridsql/amr"
)

// checkAdvice prints what the advisor predicts for a move of the table beside what the
// move delivers. Each round moves it there and back, with its indexes as they are.
func checkAdvice(ctx context.Context, t target) error {
	if err := t.prepare(ctx); err != nil {
		return err
	}
	fmt.Println("| Medians | Predicted speed-up | Measured | Predicted MiB | Measured |")
	fmt.Println("|---|---|---|---|---|")
	for workload := range strings.SplitSeq(*workloads, ",") {
		var figures [4][]float64
		for range *rounds {
			var rates [2]float64
			var advice [2]amr.TableAdvice
			for i, toMemory := range []bool{true, false} {
				var profile *amr.Profile
				sampled := make(chan error)
				go func() {
					var err error
					profile, err = amr.Sample(ctx, t.server.DB, t.name, *duration)
					sampled <- err
				}()
				var err error
				rates[i], err = t.measure(ctx, workload)
				if err := errors.Join(err, <-sampled); err != nil {
					return err
				}
				advice[i] = advisor.Analyze(profile, advisor.Options{}).Tables[0]
				if err := t.move(ctx, profile, toMemory); err != nil {
					return err
				}
			}
			const mebibyte = 1 << 20
			for i, figure := range []float64{
				advice[0].EstimatedSpeedup, rates[1] / rates[0], float64(advice[0].EstimatedBytes) / mebibyte, float64(advice[1].EstimatedBytes) / mebibyte,
			} {
				figures[i] = append(figures[i], figure)
			}
		}
		fmt.Printf("| %s | %.2f | %.2f | %.1f | %.1f |\n", workload, median(figures[0]), median(figures[1]), median(figures[2]), median(figures[3]))
	}
	return nil
}

func (t target) move(ctx context.Context, profile *amr.Profile, toMemory bool) error {
	request := advisor.Request{Tables: []advisor.TableRequest{{Name: "sbtest1", ToMemory: toMemory}}}
	plan, err := advisor.PlanMigration(ctx, t.server.DB, profile, request)
	if err != nil {
		return err
	}
	return plan.Steps[0].Run(ctx, t.server.DB, time.Minute, nil)
}
