package amr

// Report is the advice for one database, best candidates first.
type Report struct {
	Database      string  `json:"database"`
	WindowSeconds float64 `json:"window_seconds"`
	// Summary says in a sentence what to do.
	Summary string `json:"summary"`
	// EstimatedSpeedup is for all the recommended moves together.
	EstimatedSpeedup float64           `json:"estimated_speedup"`
	Tables           []TableAdvice     `json:"tables"`
	Procedures       []ProcedureAdvice `json:"procedures"`
	// Statements are those that took the most time.
	Statements []*Statement `json:"statements"`
	// Stages are the throughput before a migration and after each of its steps.
	Stages []Stage `json:"stages,omitempty"`
	// Problems are the statements of a checked script that would fail.
	Problems []Problem `json:"problems,omitempty"`
}

// Problem is an error in a script.
type Problem struct {
	File    string `json:"file"`
	Line    int    `json:"line"`
	Message string `json:"message"`
}

// The recommendations.
const (
	Keep     = "keep"
	ToMemory = "to-memory"
	ToDisk   = "to-disk"
	ToNative = "to-native"
)

// TableAdvice is the advice for one table.
type TableAdvice struct {
	Name string `json:"name"`
	// Container is "disk" or "memory".
	Container string `json:"container"`
	// Recommendation is ToMemory, ToDisk or Keep.
	Recommendation string `json:"recommendation"`
	// EstimatedBytes is what the table takes, or would take, in memory. MeasuredBytes is
	// what it took after a migration.
	EstimatedBytes int64 `json:"estimated_bytes"`
	MeasuredBytes  int64 `json:"measured_bytes,omitempty"`
	// EstimatedSpeedup is the workload's throughput after the move, over that before.
	EstimatedSpeedup float64 `json:"estimated_speedup"`
	// TimeShare is the table's part of the time spent in the database, from 0 to 1.
	TimeShare float64 `json:"time_share"`
	// Effort is 1, and 1 more for each warning and 3 for each blocker.
	Effort  int      `json:"effort"`
	Reasons []string `json:"reasons"`
	// Blockers and Warnings are about a move to the other container.
	Blockers []string      `json:"blockers"`
	Warnings []string      `json:"warnings"`
	Indexes  []IndexAdvice `json:"indexes"`
}

// IndexAdvice is the kind that an index should be in memory.
type IndexAdvice struct {
	Name string `json:"name"`
	// Kind is "hash" or "range".
	Kind        string `json:"kind"`
	BucketCount int64  `json:"bucket_count,omitempty"`
	Reason      string `json:"reason"`
}

// ProcedureAdvice is the advice for one procedure.
type ProcedureAdvice struct {
	Name string `json:"name"`
	// Recommendation is ToNative or Keep.
	Recommendation string   `json:"recommendation"`
	Reasons        []string `json:"reasons"`
	Blockers       []string `json:"blockers"`
}

// Stage is a measured throughput.
type Stage struct {
	Name      string  `json:"name"`
	PerSecond float64 `json:"per_second"`
	// Unit is what was counted, such as "statements".
	Unit string `json:"unit"`
	// PredictedSpeedup is over the first stage, or 0 if none was predicted.
	PredictedSpeedup float64 `json:"predicted_speedup,omitempty"`
}
