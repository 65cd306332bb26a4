package interop

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/value"
)

// allSettings can be set from either dialect.
var allSettings = func() map[string]setting {
	all := map[string]setting{
		"dialect": choice(func(s *settings) *value.Dialect { return &s.dialect },
			map[string]value.Dialect{"mysql": value.MySQL, "tsql": value.TSQL}),
		"conflict_retries": number(0, 1000,
			func(s *settings) int64 { return int64(s.conflictRetries) }, func(s *settings, n int64) { s.conflictRetries = int(n) }),
		"keep_moved_table_as": {
			get: func(s *settings) string { return s.keepMovedAs },
			set: func(s *settings, text string) string {
				s.keepMovedAs = text
				return ""
			},
		},
		"max_statement_time":       seconds(func(s *settings) *time.Duration { return &s.timeouts.statement }),
		"idle_transaction_timeout": seconds(func(s *settings) *time.Duration { return &s.timeouts.idleTransaction }),
		"query_memory_limit": number(1<<10, math.MaxInt64,
			func(s *settings) int64 { return s.memoryLimit }, func(s *settings, n int64) { s.memoryLimit = n }),
	}
	maps.Copy(all, mysqlSettings)
	maps.Copy(all, tsqlSettings)
	for name, initial := range inertSettings {
		all[name] = inert(name, initial)
	}
	return all
}()

// inertSettings are accepted for the drivers and dump tools that send them.
var inertSettings = map[string]string{
	"unique_checks": "1", "sql_notes": "1", "note_verbosity": "basic", "sql_log_bin": "1",
	"sql_quote_show_create": "1", "net_read_timeout": "30", "net_write_timeout": "60",
	"wait_timeout": "28800", "interactive_timeout": "28800", "session_track_schema": "0", "session_track_system_variables": "",
}

var isolationSetting = choice(func(s *settings) *access.Level { return &s.level }, map[string]access.Level{
	"READ-UNCOMMITTED": access.ReadUncommitted, "READ-COMMITTED": access.ReadCommitted, "SNAPSHOT": access.Snapshot,
	"REPEATABLE-READ": access.RepeatableRead, "SERIALIZABLE": access.Serializable,
})

var readOnlySetting = flag(func(s *settings) *bool { return &s.readOnly }, false)

var engineSetting = choice(func(s *settings) *ast.Storage { return &s.storage }, map[string]ast.Storage{
	"InnoDB": ast.DiskStorage, "MEMORY_OPTIMIZED": ast.DurableMemory, "MEMORY": ast.SchemaOnlyMemory,
})

var mysqlSettings = map[string]setting{
	"autocommit":            flag(func(s *settings) *bool { return &s.implicit }, true),
	"foreign_key_checks":    flag(func(s *settings) *bool { return &s.uncheckedKeys }, true),
	"transaction_isolation": isolationSetting, "tx_isolation": isolationSetting,
	"transaction_read_only": readOnlySetting, "tx_read_only": readOnlySetting,
	"default_storage_engine": engineSetting, "storage_engine": engineSetting,
	"memory_isolation": choice(func(s *settings) *access.Level { return &s.memoryLevel }, map[string]access.Level{
		"": access.LevelUnset, "SNAPSHOT": access.Snapshot, "REPEATABLE-READ": access.RepeatableRead, "SERIALIZABLE": access.Serializable,
	}),
	"innodb_lock_wait_timeout": timeout(time.Second, -1), "lock_wait_timeout": timeout(time.Second, -1),

	"names":                    {get: getCharset, set: setNames},
	"character_set_client":     {get: getCharset, set: setCharset},
	"character_set_connection": {get: getCharset, set: setCharset},
	"character_set_results":    {get: getCharset, set: setCharset},
	"collation_connection":     {get: func(s *settings) string { return s.collation.MySQLName() }, set: setCollation},
	"sql_mode":                 {get: func(s *settings) string { return s.sqlMode }, set: setSQLMode},
	"time_zone":                {get: func(s *settings) string { return s.zoneName }, set: setZone},

	"auto_increment_increment": fixed("1"), "auto_increment_offset": fixed("1"),
	"sql_auto_is_null": fixed("0"), "sql_safe_updates": fixed("0"),
	"sql_select_limit": fixed(strconv.Itoa(math.MaxInt64), strconv.FormatUint(math.MaxUint64, 10)),
	"max_execution_time": number(0, math.MaxInt32, func(s *settings) int64 { return s.timeouts.query.Milliseconds() },
		func(s *settings, n int64) { s.timeouts.query = time.Duration(n) * time.Millisecond }),

	"version": readOnly(product.MySQLVersion), "version_comment": readOnly(product.Name), "license": readOnly("Apache-2.0"),
	"protocol_version":   readOnly("10"),
	"max_allowed_packet": readOnly(strconv.Itoa(product.MaxRequestSize)), "net_buffer_length": readOnly("16384"),
	"character_set_server": readOnly("utf8mb4"), "character_set_database": readOnly("utf8mb4"), "character_set_system": readOnly("utf8mb4"),
	"collation_server": readOnly("utf8mb4_general_ci"), "collation_database": readOnly("utf8mb4_general_ci"),
	"lower_case_table_names": readOnly("2"), "init_connect": readOnly(""), "performance_schema": readOnly("0"),
	"local_infile":     readOnly("1"),
	"query_cache_size": readOnly("0"), "query_cache_type": readOnly("OFF"), "read_only": readOnly("0"),
	"system_time_zone": {get: func(*settings) string { return time.Now().Format("MST") }},
}

var tsqlSettings = map[string]setting{
	"nocount":               flag(func(s *settings) *bool { return &s.noCount }, false),
	"xact_abort":            flag(func(s *settings) *bool { return &s.abortOnError }, false),
	"implicit_transactions": flag(func(s *settings) *bool { return &s.implicit }, false),
	"fmtonly":               flag(func(s *settings) *bool { return &s.formatOnly }, false),
	"lock_timeout":          timeout(time.Millisecond, -1),
	"datefirst": number(1, 7,
		func(s *settings) int64 { return int64(s.dateFirst) }, func(s *settings, n int64) { s.dateFirst = int(n) }),
	"dateformat": choice(func(s *settings) *string { return &s.dateFormat },
		map[string]string{"mdy": "mdy", "dmy": "dmy", "ymd": "ymd", "ydm": "ydm", "myd": "myd", "dym": "dym"}),
	"language": fixed("us_english", "english"),

	"ansi_nulls": fixed("1"), "ansi_padding": fixed("1"), "ansi_warnings": fixed("1"), "ansi_null_dflt_on": fixed("1"),
	"ansi_null_dflt_off": fixed("0"), "concat_null_yields_null": fixed("1"), "quoted_identifier": fixed("1"),
	"numeric_roundabort": fixed("0"), "arithignore": fixed("0"), "rowcount": fixed("0"), "noexec": fixed("0"),
	"parseonly": fixed("0"), "no_browsetable": fixed("0"), "showplan_all": fixed("0"), "showplan_text": fixed("0"),
	"showplan_xml": fixed("0"), "deadlock_priority": fixed("0", "normal"),

	// With ANSI_WARNINGS on, ARITHABORT decides nothing, and there are no cursors.
	"arithabort": inert("arithabort", "1"), "cursor_close_on_commit": inert("cursor_close_on_commit", "0"),
	"textsize": inert("textsize", strconv.Itoa(math.MaxInt32)),
}

const strictMode = "STRICT_TRANS_TABLES,ERROR_FOR_DIVISION_BY_ZERO,NO_ENGINE_SUBSTITUTION"

// harmlessModes either describe what the server always does, or would only relax a
// check that it keeps.
var harmlessModes = []string{
	"", "STRICT_TRANS_TABLES", "STRICT_ALL_TABLES", "TRADITIONAL", "ERROR_FOR_DIVISION_BY_ZERO", "NO_ENGINE_SUBSTITUTION",
	"NO_ZERO_DATE", "NO_ZERO_IN_DATE", "NO_AUTO_CREATE_USER", "ALLOW_INVALID_DATES", "IGNORE_SPACE",
}

func setSQLMode(s *settings, text string) string {
	text = strings.ToUpper(text)
	for mode := range strings.SplitSeq(text, ",") {
		if mode = strings.TrimSpace(mode); mode != keepZeroMode && !slices.Contains(harmlessModes, mode) {
			return "only modes that this server has, and " + mode + " is not one"
		}
	}
	s.sqlMode = text
	return ""
}

// keepZeroMode stores a 0 in an AUTO_INCREMENT column as it is, which dumps rely on.
const keepZeroMode = "NO_AUTO_VALUE_ON_ZERO"

func getCharset(s *settings) string { return s.charset }

func setCharset(s *settings, text string) string {
	switch text = strings.ToLower(text); text {
	case "null", "binary": // the client wants text as it is stored
		s.charset = "utf8mb4"
	case "utf8mb4", "utf8mb3", "utf8", "ascii", "latin1":
		s.charset = text
	default:
		return "utf8mb4, utf8, ascii or latin1"
	}
	return ""
}

func setNames(s *settings, text string) string {
	s.collation = value.IgnoreCaseAccent
	return setCharset(s, text)
}

func setCollation(s *settings, text string) string {
	collation, ok := value.CollationNamed(text)
	if !ok {
		return "a collation whose name ends in _ci, _cs or _bin"
	}
	s.collation = collation
	return ""
}

func setZone(s *settings, text string) string {
	zone, err := time.Local, error(nil)
	if at, offsetErr := time.Parse("-07:00", text); offsetErr == nil {
		_, offset := at.Zone()
		zone = time.FixedZone(text, offset)
	} else if !strings.EqualFold(text, "SYSTEM") {
		zone, err = time.LoadLocation(text)
	}
	if err != nil {
		return "SYSTEM, an offset such as '+02:00', or a zone's name"
	}
	s.zone, s.zoneName = zone, text
	return ""
}
