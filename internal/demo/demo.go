// Package demo is `hybridsql demo`. It runs an order-entry workload on disk tables and,
// without stopping it, takes the advisor's advice and compiles its procedure.
package demo

import (
	"context"
	"database/sql"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/advisor"
	"github.com/hybridsql/hybridsql/amr"
	"github.com/hybridsql/hybridsql/internal/advisorcmd"
)

//go:embed shop.sql
var shop string

const database, procedure = "shop", "place_order"

type demo struct {
	server *sql.DB
	stage  time.Duration
	// page writes the report, and its Err takes the story.
	page   advisorcmd.Command
	orders *orderEntry
	stages []amr.Stage
}

// Run measures each stage for the given time, and writes the report to out and to an HTML file.
func Run(ctx context.Context, stage time.Duration, file string, out, story io.Writer) (err error) {
	d := &demo{stage: stage, page: advisorcmd.Command{Format: "html", File: file, Out: out, Err: story}}
	if stage <= 0 {
		return fmt.Errorf("--duration must be above zero, not %v", stage)
	} else if err := d.page.CheckOutput(); err != nil {
		return err
	}
	private, err := advisorcmd.StartPrivate(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, private.Close()) }()
	d.server = private.Pool
	fmt.Fprintln(story, "Creating a shop on disk tables...")
	if err := d.create(ctx); err != nil {
		return err
	}
	d.orders = startOrders(ctx, d.server)
	report, err := d.migrate(ctx)
	if err := errors.Join(err, d.orders.stop()); err != nil {
		return err
	}
	if err := d.audit(ctx); err != nil {
		return err
	}
	if err := errors.Join(report.WriteTable(out), d.page.Write(report)); err != nil {
		return err
	}
	fmt.Fprintln(story, "The report is in", file)
	return nil
}

func (d *demo) create(ctx context.Context) error {
	conn, err := d.server.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, batch := range append([]string{"CREATE DATABASE " + database, "USE " + database}, strings.Split(shop, "\nGO\n")...) {
		if _, err := conn.ExecContext(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) migrate(ctx context.Context) (*amr.Report, error) {
	onDisk, err := d.measure(ctx, "Disk tables", 0)
	if err != nil {
		return nil, err
	}
	advice := advisor.Analyze(onDisk, advisor.Options{})
	fmt.Fprintln(d.page.Err, "The advisor says:", advice.Summary)
	moves, err := d.apply(ctx, onDisk, advisor.RequestFor(advice))
	if err != nil {
		return nil, err
	}
	inMemory, err := d.measure(ctx, "The advice taken", moves.EstimatedSpeedup)
	if err != nil {
		return nil, err
	}

	// Native code needs all its tables in memory, however little it uses them.
	native := advisor.Request{Procedures: []string{procedure}}
	for _, o := range inMemory.Procedures[slices.IndexFunc(inMemory.Procedures, func(p *amr.Procedure) bool { return p.Name == procedure })].Obstacles {
		if i := slices.IndexFunc(inMemory.Tables, func(t *amr.Table) bool { return t.ID == o.DiskTable }); i >= 0 {
			native.Tables = append(native.Tables, advisor.TableRequest{Name: inMemory.Tables[i].Name, ToMemory: true})
		}
	}
	if _, err := d.apply(ctx, inMemory, native); err != nil {
		return nil, err
	}
	d.orders.isAtomic.Store(true)
	if _, err := d.measure(ctx, "A native procedure", 0); err != nil {
		return nil, err
	}
	advice.Stages = d.stages
	return advice, nil
}

func (d *demo) measure(ctx context.Context, name string, predicted float64) (*amr.Profile, error) {
	began, before := time.Now(), d.orders.placed.Load()
	profile, err := amr.Sample(ctx, d.server, database, d.stage)
	perSecond := float64(d.orders.placed.Load()-before) / time.Since(began).Seconds()
	if err == nil {
		d.stages = append(d.stages, amr.Stage{Name: name, PerSecond: perSecond, Unit: "orders", PredictedSpeedup: predicted})
		fmt.Fprintf(d.page.Err, "%s: %.0f orders a second.\n", name, perSecond)
	}
	return profile, err
}

func (d *demo) apply(ctx context.Context, profile *amr.Profile, request advisor.Request) (*advisor.Plan, error) {
	plan, err := advisor.PlanMigration(ctx, d.server, profile, request)
	if err != nil {
		return nil, err
	}
	return plan, d.page.Apply(ctx, d.server, plan, time.Minute)
}

// audit checks that the tables hold exactly the orders that were acknowledged.
func (d *demo) audit(ctx context.Context) error {
	var orders, lines, sold int64
	err := d.server.QueryRowContext(ctx, `SELECT (SELECT COUNT(*) FROM shop.orders), (SELECT COUNT(*) FROM shop.order_lines),
		(SELECT SUM(1000000 - quantity) FROM shop.stock)`).Scan(&orders, &lines, &sold)
	if err != nil {
		return err
	}
	if placed := d.orders.placed.Load(); orders != placed || lines != 10*placed || sold != lines {
		return fmt.Errorf("%d orders were placed, but the tables show %d, with %d lines and %d items sold", placed, orders, lines, sold)
	}
	fmt.Fprintf(d.page.Err, "All %d orders are there, with their lines and stock.\n", orders)
	return nil
}
