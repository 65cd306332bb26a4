package crosscontainer

import (
	"testing"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/invariants"
)

func TestTrialMatchesATableFilledRowByRow(t *testing.T) {
	if invariants.Enabled {
		t.Skip("the self-checks enter all keys in bulk")
	}
	s := newServer(t, inMemory(), catalog.Database{})
	c := s.connect()
	for id := range int64(trialRows) {
		check(c.insert("memory", id, id))
	}
	def := s.def("memory")
	stats := s.schema.Load().storages[def.StorageID].memory.Stats()
	want := (stats.RowBytesUsed+stats.IndexBytesUsed)/trialRows - int64(len(row(0, 0)))
	if got := must(s.Try(t.Context(), def)).OverheadBytes; 20*max(got-want, want-got) > want {
		t.Errorf("the trial gives each row %d bytes more, and the table %d", got, want)
	}
}
