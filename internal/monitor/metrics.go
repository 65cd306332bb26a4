package monitor

import (
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/txlog"
)

func metricsHandler(e *atomic.Pointer[engine.Engine]) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{e}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

// collector reads the engine's counters at each scrape.
type collector struct {
	engine *atomic.Pointer[engine.Engine]
}

// Describe promises nothing, since most metrics appear only once recovery has ended.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(to chan<- prometheus.Metric) {
	out, e := scrape(to), c.engine.Load()
	out.gauge("build_info", "Always 1.", 1, label{"version", product.Build()})
	out.gauge("ready", "1 if /readyz would succeed.", oneIf(e != nil && e.WritesStopped() == nil))
	if e == nil {
		return
	}
	s := e.Status()
	out.gauge("connections", "Open sessions.", float64(s.Connections))
	out.counter("login_failures_total", "Logins with a wrong name or password.", s.FailedLogins)

	const transactionsHelp = "Ended transactions that used a table, single statements included."
	out.counter("transactions_total", transactionsHelp, s.Commits, label{"outcome", "commit"})
	out.counter("transactions_total", transactionsHelp, s.Rollbacks, label{"outcome", "rollback"})
	out.counter("conflicts_total", "Write conflicts and failed validations.", s.Conflicts)
	out.counter("lock_waits_total", "Finished waits for locks on disk tables.", s.LockWaits)
	out.add(prometheus.CounterValue, "lock_wait_seconds_total", "The time spent in those waits.", s.LockWaitTime.Seconds())
	out.counter("deadlocks_total", "Transactions rolled back to break a deadlock.", s.Deadlocks)

	out.flushes(s.Flushes)
	k := s.Checkpoints
	out.counter("log_written_bytes_total", "Bytes added to the log.", k.LogBytesWritten)
	out.counter("checkpoints_total", "Completed checkpoints.", k.Closed)
	out.counter("checkpoint_merges_total", "Merges of checkpoint files.", k.Merges)
	out.gauge("checkpoint_lag_bytes", "The log that a restart would replay.", float64(k.Lag()))
	out.gauge("checkpoint_timestamp_seconds", "When the last checkpoint was completed, or else the server started.", float64(k.ClosedAt.Unix()))
	out.gauge("checkpoint_failing", "1 if the last attempt at a checkpoint failed.", oneIf(k.Failure != nil))

	for _, pool := range s.Pools {
		out.gauge("memory_used_bytes", "What a resource pool's memory tables take.", float64(pool.Used), label{"pool", pool.Name})
		out.gauge("memory_limit_bytes", "The most that they may take. The default pool's bounds all pools together.", float64(pool.Limit), label{"pool", pool.Name})
	}
	out.gauge("memory_pressure", "1 while some limit is near.", oneIf(s.Memory.UnderPressure))
	out.counter("memory_refusals_total", "Allocations that a limit refused.", s.Memory.Refusals)
	out.gauge("collector_stale_bytes", "Old row versions that await the collector.", float64(s.StaleBytes))
	out.counter("collector_freed_versions_total", "Row versions that the collector has freed.", s.Memory.RowsFreed)
}

type scrape chan<- prometheus.Metric

type label struct{ name, value string }

func (s scrape) gauge(name, help string, value float64, labels ...label) {
	s.add(prometheus.GaugeValue, name, help, value, labels...)
}

func (s scrape) counter(name, help string, value int64, labels ...label) {
	s.add(prometheus.CounterValue, name, help, float64(value), labels...)
}

func (s scrape) add(kind prometheus.ValueType, name, help string, value float64, labels ...label) {
	s <- prometheus.MustNewConstMetric(describe(name, help, labels...), kind, value)
}

func describe(name, help string, labels ...label) *prometheus.Desc {
	values := prometheus.Labels{}
	for _, l := range labels {
		values[l.name] = l.value
	}
	return prometheus.NewDesc(product.Name+"_"+name, help, nil, values)
}

func (s scrape) flushes(times txlog.FlushTimes) {
	upTo, count := map[float64]uint64{}, uint64(0)
	for bucket, n := range times.Counts {
		if count += n; bucket < len(times.Counts)-1 {
			upTo[txlog.FlushBound(bucket).Seconds()] = count
		}
	}
	s <- prometheus.MustNewConstHistogram(describe("log_flush_seconds", "The time to write and sync the log once."), count, times.Total.Seconds(), upTo)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
