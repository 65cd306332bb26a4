package interop

import (
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// settings are what SET changes. They are comparable, and cheap to save around a
// procedure.
type settings struct {
	dialect            value.Dialect
	level, memoryLevel access.Level
	// implicit is IMPLICIT_TRANSACTIONS, and the opposite of autocommit.
	implicit, readOnly                bool
	noCount, abortOnError, formatOnly bool
	uncheckedKeys                     bool
	lockTimeout                       time.Duration
	timeouts                          timeouts
	conflictRetries                   int
	memoryLimit                       int64

	storage     ast.Storage
	charset     string
	collation   value.Collation
	keepMovedAs string
	sqlMode     string
	zoneName    string
	zone        *time.Location

	dateFirst  int
	dateFormat string
	// inert holds the settings that were given a value which changes nothing. It is
	// replaced, never modified.
	inert *map[string]string
}

func (s *Session) defaultSettings() settings {
	const sunday = 7
	initial := settings{
		timeouts: timeouts{statement: s.options.StatementTimeout, idleTransaction: s.options.IdleTransactionTimeout},
		dialect:  s.options.Dialect, level: access.ReadCommitted, lockTimeout: -1, conflictRetries: 10, memoryLimit: 1 << 30,
		storage: ast.DiskStorage, charset: "utf8mb4", collation: value.IgnoreCaseAccent, sqlMode: strictMode,
		zoneName: "SYSTEM", zone: time.Local, dateFirst: sunday, dateFormat: "mdy", inert: &map[string]string{},
	}
	if initial.dialect == value.MySQL {
		initial.lockTimeout = 50 * time.Second
	}
	return initial
}

// binding is the settings that plans depend on.
type binding struct {
	collation                 value.Collation
	uncheckedKeys, outsideUTC bool
	strictMode                bool
}

func isUTC(zone *time.Location) bool {
	now := time.Now().In(zone)
	_, offset := now.Zone()
	start, end := now.ZoneBounds()
	return offset == 0 && start.IsZero() && end.IsZero()
}

// applySettings hands the settings to the layers below.
func (s *Session) applySettings() {
	t, env := &s.txn.Settings, &s.state.Env
	if s.depth == 0 {
		t.Level = s.settings.level
	}
	t.MemoryLevel, t.MySQL, t.LockTimeout = s.settings.memoryLevel, s.settings.dialect == value.MySQL, s.settings.lockTimeout
	publish(&s.activity.timeouts, s.settings.timeouts)
	env.Zone, env.DateFirst, env.DateFormat = s.settings.zone, s.settings.dateFirst, s.settings.dateFormat
	s.state.MemoryLimit, s.state.KeepZeroIdentity = s.settings.memoryLimit, strings.Contains(s.settings.sqlMode, keepZeroMode)
	strictMode := strings.Contains(s.settings.sqlMode, "STRICT_") || strings.Contains(s.settings.sqlMode, "TRADITIONAL")
	if now := (binding{s.settings.collation, s.settings.uncheckedKeys, !isUTC(s.settings.zone), strictMode}); s.binding != now {
		s.binding, s.routines.catalog = now, nil
		s.epoch++
	}
}

// setting is a name that SET and @@ know. Values pass as text.
type setting struct {
	get func(*settings) string
	// set is nil if the setting is read-only. It returns what the setting takes, if
	// that is not text.
	set     func(s *settings, text string) (wanted string)
	numeric bool
	// fractional marks a number that need not be whole.
	fractional bool
}

func onOff(text string) (on, ok bool) {
	i := slices.Index([]string{"OFF", "ON", "0", "1", "FALSE", "TRUE"}, strings.ToUpper(text))
	return i%2 == 1, i >= 0
}

func flag(field func(*settings) *bool, inverted bool) setting {
	return setting{
		get: func(s *settings) string { return strconv.FormatInt(value.Bool(*field(s) != inverted).Int(), 10) },
		set: func(s *settings, text string) string {
			on, ok := onOff(text)
			if !ok {
				return "ON or OFF"
			}
			*field(s) = on != inverted
			return ""
		},
		numeric: true,
	}
}

func number(least, greatest int64, get func(*settings) int64, set func(*settings, int64)) setting {
	return setting{
		get: func(s *settings) string { return strconv.FormatInt(get(s), 10) },
		set: func(s *settings, text string) string {
			n, err := strconv.ParseInt(text, 10, 64)
			if err != nil || n < least || n > greatest {
				return "a whole number from " + strconv.FormatInt(least, 10) + " to " + strconv.FormatInt(greatest, 10)
			}
			set(s, n)
			return ""
		},
		numeric: true,
	}
}

// choice is a setting with named values. Where several names have one value, the
// first in sorted order is shown.
func choice[T comparable](field func(*settings) *T, options map[string]T) setting {
	names := slices.Sorted(maps.Keys(options))
	return setting{
		get: func(s *settings) string {
			return names[slices.IndexFunc(names, func(name string) bool { return options[name] == *field(s) })]
		},
		set: func(s *settings, text string) string {
			i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, text) })
			if i < 0 {
				return "one of '" + strings.Join(names, "', '") + "'"
			}
			*field(s) = options[names[i]]
			return ""
		},
	}
}

func readOnly(text string) setting {
	_, err := strconv.ParseUint(text, 10, 64)
	return setting{get: func(*settings) string { return text }, numeric: err == nil}
}

// fixed is a setting that can only be set to what it already is.
func fixed(text string, synonyms ...string) setting {
	s := readOnly(text)
	s.set = func(_ *settings, given string) string {
		on, isFlag := onOff(given)
		if isFlag && text == strconv.FormatInt(value.Bool(on).Int(), 10) ||
			slices.ContainsFunc(append(synonyms, text), func(name string) bool { return strings.EqualFold(name, given) }) {
			return ""
		}
		if isFlag {
			return "only " + map[bool]string{true: "OFF", false: "ON"}[on] + " here"
		}
		return "only " + text + " here"
	}
	return s
}

// inert is a setting that is remembered and has no effect, as none of its values
// could change a result.
func inert(name, initial string) setting {
	s := readOnly(initial)
	s.get = func(s *settings) string {
		if text, ok := (*s.inert)[name]; ok {
			return text
		}
		return initial
	}
	numeric := s.numeric
	s.set = func(s *settings, text string) string {
		if on, isFlag := onOff(text); isFlag && numeric {
			text = strconv.FormatInt(value.Bool(on).Int(), 10)
		} else if _, err := strconv.ParseInt(text, 10, 64); numeric && err != nil {
			return "a number, ON or OFF"
		}
		changed := maps.Clone(*s.inert)
		changed[name], s.inert = text, &changed
		return ""
	}
	return s
}

func timeout(unit time.Duration, least int64) setting {
	return number(least, math.MaxInt32,
		func(s *settings) int64 {
			if s.lockTimeout < 0 {
				return -1
			}
			return int64(s.lockTimeout / unit)
		},
		func(s *settings, n int64) { s.lockTimeout = time.Duration(n) * unit })
}

// seconds is a time limit of up to a year, which 0 turns off.
func seconds(field func(*settings) *time.Duration) setting {
	const year = 365 * 24 * 60 * 60
	return setting{
		get: func(s *settings) string { return strconv.FormatFloat(field(s).Seconds(), 'f', -1, 64) },
		set: func(s *settings, text string) string {
			if n, err := strconv.ParseFloat(text, 64); err == nil && n >= 0 && n <= year {
				*field(s) = time.Duration(math.Round(n * float64(time.Second)))
				return ""
			}
			return "a number of seconds from 0 to " + strconv.Itoa(year)
		},
		fractional: true,
	}
}

func (b *backend) set(stmt *ast.Set) func() {
	s := b.session
	values := make([]func() (value.Type, value.Value), len(stmt.Settings))
	for i, item := range stmt.Settings {
		if _, isDefault := item.Value.(*ast.Default); !isDefault {
			values[i] = b.anyValue(item.Value)
		}
	}
	type typed struct {
		value.Type
		value.Value
	}
	// Every value is computed, and every setting checked, before any takes effect.
	return func() {
		changed, computed := s.settings, make([]typed, len(values))
		for i, item := range stmt.Settings {
			if values[i] != nil {
				t, v := values[i]()
				computed[i] = typed{t, v.Clone()}
			}
			if !strings.HasPrefix(item.Name, "@") {
				s.change(&changed, item, value.Format(computed[i].Type, computed[i].Value), values[i] == nil)
			}
		}
		for i, item := range stmt.Settings {
			if strings.HasPrefix(item.Name, "@") {
				s.setUserVariable(item.Name, computed[i].Type, computed[i].Value)
			}
		}
		resumesAutocommit := b.mysql && s.settings.implicit && !changed.implicit
		s.settings = changed
		if s.applySettings(); resumesAutocommit {
			s.commit(false)
		}
	}
}

func (s *Session) change(changed *settings, item ast.Setting, text string, toDefault bool) {
	known := lookUpSetting(item.Name)
	switch {
	case item.Global:
		sqlerr.Unsupported.Raise("SET GLOBAL is not supported; set %s in each session", item.Name)
	case known.set == nil:
		sqlerr.ReadOnlyVariable.Raise("%s is read-only", item.Name)
	case toDefault:
		initial := s.defaultSettings()
		text = known.get(&initial)
	}
	if wanted := known.set(changed, text); wanted != "" {
		sqlerr.BadSetting.Raise("%s cannot be set to '%s'; it takes %s", item.Name, value.Excerpt(text), wanted)
	}
}

func lookUpSetting(name string) setting {
	known, ok := allSettings[name]
	if !ok {
		sqlerr.UnknownVariable.Raise("there is no setting or system variable '%s'", name)
	}
	return known
}

// Variables yields the name and value of each of MySQL's system variables, in order:
// the session's, or else those that a new session starts with.
func (s *Session) Variables(global bool) iter.Seq2[string, string] {
	from := s.settings
	if global {
		from = s.defaultSettings()
	}
	return func(yield func(name, value string) bool) {
		for _, name := range slices.Sorted(maps.Keys(allSettings)) {
			if _, tsqlOnly := tsqlSettings[name]; !tsqlOnly && name != "names" && !yield(name, allSettings[name].get(&from)) {
				return
			}
		}
	}
}

// KeepMovedAs is the name under which to keep the old rows of a table that the session
// moves, or empty to drop them.
func (s *Session) KeepMovedAs() string { return s.settings.keepMovedAs }

// Configure changes a setting, as a protocol must for what a client says at login.
func (s *Session) Configure(name, text string) error {
	return catch(func() {
		s.change(&s.settings, ast.Setting{Name: name}, text, false)
		s.applySettings()
	})
}

func (n *names) SystemVariable(v *ast.SystemVariable) (operator *builtin.Operator, err error) {
	defer sqlerr.Catch(&err)
	if operator = n.stateVariable(v.Name); operator != nil {
		return operator, nil
	}
	known, from := lookUpSetting(v.Name), &n.session.settings
	if v.Global {
		initial := n.session.defaultSettings()
		from = &initial
	}
	if known.fractional {
		return reading("@@"+v.Name, value.DoubleType, func() value.Value { return value.Float(sqlerr.Must(strconv.ParseFloat(known.get(from), 64))) }), nil
	}
	if !known.numeric {
		return reading("@@"+v.Name, n.textType(), func() value.Value { return value.Text(known.get(from)) }), nil
	}
	t := value.BigIntType
	if n.dialect == value.TSQL && v.Name != "query_memory_limit" {
		t = value.IntType
	}
	return reading("@@"+v.Name, t, func() value.Value { return value.Int(sqlerr.Must(strconv.ParseInt(known.get(from), 10, 64))) }), nil
}
