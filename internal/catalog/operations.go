package catalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Operations is how a database is run, as opposed to what it holds.
type Operations struct {
	Offline bool `json:"offline,omitempty"`
	// Pool is the resource pool that the database is bound to, or 0.
	Pool         ID   `json:"pool,omitempty"`
	FullRecovery bool `json:"fullRecovery,omitempty"`
	// LastFull is the full backup that a differential one builds on.
	LastFull *FullBackup `json:"lastFull,omitempty"`
	// LogChain is set by the first full backup under FullRecovery.
	LogChain *LogChain `json:"logChain,omitempty"`
	// Restoring is set until a restore is complete.
	Restoring *Restoring `json:"restoring,omitempty"`
}

// FullBackup identifies a full backup.
type FullBackup struct {
	ID        string          `json:"id"`
	Timestamp clock.Timestamp `json:"timestamp"`
	// NextPair is above the numbers of the checkpoint files that it holds, and not
	// above that of any later one.
	NextPair uint64 `json:"nextPair"`
}

// LogChain says where the next log backup begins. The log is kept from there on.
type LogChain struct {
	ID        string          `json:"id"`
	Timestamp clock.Timestamp `json:"timestamp"`
	Position  uint64          `json:"position"`
	// Objects maps the tables that the database had then to their storage, and its
	// modules to themselves.
	Objects map[ID]ID `json:"objects"`
}

// Restoring is a restore that has begun.
type Restoring struct {
	// Files are the backups that have been accepted so far, in order.
	Files []RestoreFile `json:"files,omitempty"`
	// Scratch marks the database in which the result is being put together. One that
	// a crash has left is dropped.
	Scratch bool `json:"scratch,omitempty"`
}

// RestoreFile is the server's own copy of a backup.
type RestoreFile struct {
	Name   string    `json:"name"`
	StopAt time.Time `json:"stopAt,omitzero"`
}

// Unavailable returns the reason why the database cannot be used, if there is one.
func (d *Database) Unavailable() error {
	switch {
	case d.Restoring != nil:
		return sqlerr.DatabaseRestoring.New("database '%s' is being restored; finish with RESTORE DATABASE ... WITH RECOVERY", d.Name)
	case d.Offline:
		return sqlerr.DatabaseOffline.New("database '%s' is offline; bring it back with ALTER DATABASE ... SET ONLINE", d.Name)
	}
	return nil
}

// Pool is a resource pool, which bounds the memory tables of some databases.
type Pool struct {
	ID   ID     `json:"id"`
	Name string `json:"name"`
	// MaxMemoryPercent is a share of the server's memory limit.
	MaxMemoryPercent int `json:"maxMemoryPercent"`
}

// Pools returns every resource pool, oldest first.
func (c *Catalog) Pools() []*Pool {
	return slices.SortedFunc(maps.Values(c.pools), func(a, b *Pool) int { return cmp.Compare(a.ID, b.ID) })
}

// PoolNamed returns the named resource pool, or nil.
func (c *Catalog) PoolNamed(name string) *Pool {
	for _, p := range c.pools {
		if strings.EqualFold(p.Name, name) {
			return p
		}
	}
	return nil
}
