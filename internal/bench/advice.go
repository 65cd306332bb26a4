package bench

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/hybridsql/hybridsql/advisor"
	"github.com/hybridsql/hybridsql/amr"
)

// advice sets what the advisor predicts for a move of sysbench's table beside what the
// move delivers. Each round moves it there and back, with its indexes as they are.
func (t *trial) advice(ctx context.Context) error {
	table, err := t.ours.newSysbenchTable(ctx, labelDisk, diskEngine, t.Rows)
	if err != nil {
		return err
	}
	db, err := t.ours.open("")
	if err != nil {
		return err
	}
	defer db.Close()
	for _, workload := range workloads {
		if !t.wants(workload) {
			continue
		}
		var predicted, measured, predictedBytes, measuredBytes []float64
		for range t.Rounds {
			before, onDisk, err := t.profileAndMove(ctx, db, table, workload, true)
			if err != nil {
				return err
			}
			after, inMemory, err := t.profileAndMove(ctx, db, table, workload, false)
			if err != nil {
				return err
			}
			fmt.Fprintf(t.Progress, "%s: predicted %.2fx, measured %.2fx\n", workload, onDisk.EstimatedSpeedup, after/before)
			predicted, measured = append(predicted, onDisk.EstimatedSpeedup), append(measured, after/before)
			predictedBytes, measuredBytes = append(predictedBytes, float64(onDisk.EstimatedBytes)), append(measuredBytes, float64(inMemory.EstimatedBytes))
		}
		const mebibyte = 1 << 20
		t.report.add(cell{"Work", workload},
			cell{"Predicted speed-up", fmt.Sprintf("%.2fx", median(predicted))}, cell{"Measured speed-up", fmt.Sprintf("%.2fx", median(measured))},
			cell{"Predicted MiB", fmt.Sprintf("%.1f", median(predictedBytes)/mebibyte)}, cell{"Measured MiB", fmt.Sprintf("%.1f", median(measuredBytes)/mebibyte)})
	}
	return nil
}

// profileAndMove returns a workload's rate and the advice for the table, and then moves it.
func (t *trial) profileAndMove(ctx context.Context, db *sql.DB, table sysbenchTable, workload string, toMemory bool) (rate float64, advice amr.TableAdvice, err error) {
	if err := t.settle(ctx); err != nil {
		return 0, advice, err
	}
	var profile *amr.Profile
	sampled := make(chan error)
	go func() {
		var err error
		profile, err = amr.Sample(ctx, db, table.name, t.Duration)
		sampled <- err
	}()
	s, err := t.runSysbench(ctx, table, workload)
	if err := errors.Join(err, <-sampled); err != nil {
		return 0, advice, err
	}
	advice = advisor.Analyze(profile, advisor.Options{}).Tables[0]
	plan, err := advisor.PlanMigration(ctx, db, profile, advisor.Request{Tables: []advisor.TableRequest{{Name: advice.Name, ToMemory: toMemory}}})
	if err != nil {
		return 0, advice, err
	}
	return s.figure, advice, plan.Steps[0].Run(ctx, db, time.Minute, nil)
}
