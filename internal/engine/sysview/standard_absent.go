package sysview

import "strings"

// absentFeatureViews are where tools look for what this server does not have.
var absentFeatureViews = map[string]view{
	"triggers": noRows(`TRIGGER_CATALOG TRIGGER_SCHEMA TRIGGER_NAME EVENT_MANIPULATION EVENT_OBJECT_CATALOG EVENT_OBJECT_SCHEMA
		EVENT_OBJECT_TABLE ACTION_ORDER ACTION_STATEMENT ACTION_ORIENTATION ACTION_TIMING CREATED SQL_MODE DEFINER`),
	"events": noRows("EVENT_CATALOG EVENT_SCHEMA EVENT_NAME DEFINER EVENT_DEFINITION EVENT_TYPE STATUS"),
	"files":  noRows("FILE_ID FILE_NAME FILE_TYPE TABLESPACE_NAME LOGFILE_GROUP_NAME ENGINE TOTAL_EXTENTS EXTENT_SIZE INITIAL_SIZE EXTRA"),
	// A table without partitions has one row.
	"partitions": viewOf(visibleTables, func(r *row, t table) {
		r.qualified("TABLE", t.database, t.ObjectName)
		r.nulls("PARTITION_NAME SUBPARTITION_NAME PARTITION_METHOD PARTITION_EXPRESSION PARTITION_DESCRIPTION TABLESPACE_NAME")
		r.count("TABLE_ROWS", t.rows).count("DATA_LENGTH", t.bytes)
	}),
}

func noRows(columns string) view {
	return viewOf(listed[struct{}](), func(r *row, _ struct{}) { r.nulls(columns) })
}

// nulls adds a NULL under each of some names, which are separated by spaces.
func (r *row) nulls(columns string) {
	for name := range strings.FieldsSeq(columns) {
		r.name(name, "").onlyIf(false)
	}
}
