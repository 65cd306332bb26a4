package bench

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
)

// The order-entry workload has the shape of TPC-C's New-Order and Payment. It is not that
// benchmark: there is no think time, keys are uniform, customers are found by number
// only, and a procedure draws an order's items from a seed that the client sends.
var (
	//go:embed sql/orders_tables.sql
	orderTables string
	//go:embed sql/orders_tsql.sql
	tsqlOrderProcedures string
	//go:embed sql/orders_mariadb.sql
	mariadbOrderProcedures string
)

const warehouses, districts = 4, 10

// orderConditions each count the rows that break a rule.
var orderConditions = []string{
	"SELECT COUNT(*) FROM warehouses x WHERE takings <> (SELECT SUM(takings) FROM districts WHERE w = x.w)",
	"SELECT COUNT(*) FROM districts x LEFT JOIN (SELECT w, d, SUM(amount) AS paid FROM history GROUP BY w, d) h ON h.w = x.w AND h.d = x.d WHERE takings <> COALESCE(paid, 0)",
	"SELECT COUNT(*) FROM districts x WHERE next_order - 1 <> (SELECT COALESCE(MAX(o), 0) FROM orders WHERE w = x.w AND d = x.d)",
	"SELECT COUNT(*) FROM districts x WHERE next_order - 1 <> (SELECT COUNT(*) FROM undelivered WHERE w = x.w AND d = x.d)",
	"SELECT COUNT(*) FROM orders x WHERE line_count <> (SELECT COUNT(*) FROM order_lines WHERE w = x.w AND d = x.d AND o = x.o)",
	"SELECT COUNT(*) FROM customers WHERE balance + paid <> 0",
	"SELECT COUNT(*) FROM stock WHERE quantity NOT BETWEEN 10 AND 100",
	"SELECT (SELECT SUM(sold) FROM stock) <> (SELECT SUM(quantity) FROM order_lines)",
	"SELECT (SELECT SUM(paid) FROM customers) <> (SELECT SUM(takings) FROM warehouses)",
}

// acknowledged counts the commits that one database has reported.
type acknowledged struct{ orders, payments atomic.Int64 }

func (t *trial) orders(ctx context.Context) error {
	items, customers := t.Rows, t.Rows*3/100
	fill := func(script string, more ...string) string {
		return strings.NewReplacer(append(more,
			"$ITEMS", fmt.Sprint(items), "$CUSTOMERS", fmt.Sprint(customers), "$WAREHOUSES", fmt.Sprint(warehouses))...).Replace(script)
	}
	ours := orderTables + "\nGO\n" + inTSQL + tsqlOrderProcedures
	var l lineup
	l.add(t.ours.newDatabase(ctx, labelMemory, "SET default_storage_engine = "+memoryEngine+"\nGO\n"+
		fill(ours, "$HASH", "USING HASH", "$BEGIN", asNative, "$END", "END")))
	l.add(t.ours.newDatabase(ctx, labelDisk, fill(ours, "$HASH", "", "$BEGIN", "AS SET XACT_ABORT ON; BEGIN TRANSACTION;", "$END", "COMMIT")))
	l.addAll(t.onMariaDB(ctx, fill(orderTables+";\n"+mariadbOrderProcedures, "$HASH", "")))
	if l.err != nil {
		return l.err
	}
	counts := map[string]*acknowledged{}
	for _, d := range l.databases {
		counts[d.label] = new(acknowledged)
	}
	const work = "new orders and payments"
	err := t.compare(ctx, work, perSecond, t.contenders(l.databases, func(ctx context.Context, d database) (sample, error) {
		return orderLoad(t.Threads, customers, counts[d.label]).run(ctx, d, t.Duration)
	}))
	if err != nil || !t.wants(work) {
		return err
	}
	for _, d := range l.databases {
		err = errors.Join(err,
			d.expect(ctx, "SELECT COUNT(*) FROM orders", counts[d.label].orders.Load()),
			d.expect(ctx, "SELECT COUNT(*) FROM history", counts[d.label].payments.Load()))
		for _, condition := range orderConditions {
			err = errors.Join(err, d.expect(ctx, condition, 0))
		}
	}
	t.report.note("%d warehouses, %d items, %d connections, %d runs of %v. The %d consistency conditions held afterwards.",
		warehouses, items, t.Threads, t.Rounds, t.Duration, len(orderConditions)+2)
	return err
}

// orderLoad is half orders, of which one in a hundred names an unknown item and is rolled
// back, and half payments, of which 15% come from another warehouse's customer.
func orderLoad(connections, customers int, count *acknowledged) load {
	const newOrder, payment = 0, 1
	return load{connections, []string{"CALL new_order(?, ?, ?, ?, ?, ?)", "CALL payment(?, ?, ?, ?, ?, ?)"}, func(c client) error {
		w, d, customer := 1+c.IntN(warehouses), 1+c.IntN(districts), 1+c.IntN(customers)
		if c.IntN(2) == 0 {
			payerW, payerD := w, d
			if c.IntN(100) < 15 {
				payerW, payerD = 1+w%warehouses, 1+c.IntN(districts)
			}
			count.payments.Add(1)
			return c.exec(payment, w, d, payerW, payerD, customer, 1+c.IntN(5000))
		}
		lines, seed := 5+c.IntN(11), 1+c.Int64N(1<<31-2)
		if c.IntN(100) > 0 {
			count.orders.Add(1)
			return c.exec(newOrder, w, d, customer, lines, seed, 0)
		}
		const signalled = 1644
		if err := c.exec(newOrder, w, d, customer, lines, seed, 1); !isError(err, signalled) {
			return errors.Join(errors.New("an order of an unknown item was not refused"), err)
		}
		return nil
	}}
}
