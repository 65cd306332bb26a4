package access

// Counts tallies the work done through one Table. A container adds to it
// without synchronization; the coordinator collects it when the statement ends.
type Counts struct {
	Lookups       int64 // Get and Lookup calls
	RangeScans    int64 // scans with a bound
	FullScans     int64
	RowsRead      int64
	Inserts       int64
	Updates       int64
	Deletes       int64
	Conflicts     int64 // write conflicts and failed validations
	LockWaits     int64
	LockWaitNanos int64
	Deadlocks     int64

	// Detail may be nil.
	Detail *Detail
}

// Detail says where in a table the work was done.
type Detail struct {
	// Indexes has an element for each of the table's.
	Indexes []IndexCounts
	// Contended describes the key of a row that a write waited for, or lost to another.
	Contended string
}

// IndexCounts tallies the reads through one index.
type IndexCounts struct{ Lookups, Scans int64 }

// CountLookup counts a read of one key.
func (c *Counts) CountLookup(index int) {
	if c.Lookups++; c.Detail != nil {
		c.Detail.Indexes[index].Lookups++
	}
}

// CountScan counts a scan between two bounds.
func (c *Counts) CountScan(index int, low, high []byte) {
	if len(low)+len(high) > 0 {
		c.RangeScans++
	} else {
		c.FullScans++
	}
	if c.Detail != nil {
		c.Detail.Indexes[index].Scans++
	}
}

// WantsContended reports whether Detail.Contended is to be filled in.
func (c *Counts) WantsContended() bool {
	return c.LockWaits+c.Conflicts > 0 && c.Detail != nil && c.Detail.Contended == ""
}
