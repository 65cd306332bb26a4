package sysview

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// Show returns the rows of a SHOW statement. It raises errors.
func (v *Viewer) Show(stmt *ast.Show) *plan.Generator {
	s := scope{Viewer: v, catalog: v.Coordinator.Catalog(), database: cmp.Or(stmt.Of.Database, v.Session.Status().Database)}
	return s.showView(stmt)("SHOW", s)
}

func listed[T any](items ...T) func(*scope) []T { return func(*scope) []T { return items } }

type pair struct{ name, text string }

func pairs(first, second string, items ...pair) view {
	return viewOf(listed(items...), func(r *row, p pair) { r.name(first, p.name).text(second, p.text) })
}

func (s *scope) showView(stmt *ast.Show) view {
	switch stmt.Kind {
	case ast.ShowDatabases:
		// Not sys, which mariadb-dump --all-databases would take for a user's database.
		names := []string{"information_schema"}
		for _, db := range databases(s) {
			names = append(names, db.Name)
		}
		slices.SortFunc(names, value.IgnoreCase.Compare)
		return viewOf(listed(names...), func(r *row, name string) { r.name("Database", name) })
	case ast.ShowTables:
		return viewOf(listed(s.sortedRelations()...), func(r *row, t relation) {
			if r.name("Tables_in_"+s.database, t.Name); stmt.Full {
				r.name("Table_type", t.kind())
			}
		})
	case ast.ShowTableStatus:
		return viewOf(listed(s.sortedRelations()...), func(r *row, t relation) {
			r.name("Name", t.Name).name("Engine", t.engine()).onlyIf(!t.isView)
			r.count("Rows", t.rows).count("Data_length", t.bytes).nextIdentity("Auto_increment", t.table)
			r.text("Comment", pick(t.isView, "VIEW", t.Comment))
		})
	case ast.ShowColumns:
		return viewOf(listed(columnsOf(s.mustTableOrView(stmt.Of))...), func(r *row, c column) { showColumn(r, c, stmt.Full) })
	case ast.ShowIndexes:
		return viewOf(each(listed(indexesOf(s.mustTableOrView(stmt.Of))...), keyColumnsOf), showKeyColumn)
	case ast.ShowCreateTable:
		if m := s.viewNamed(stmt.Of); m != nil {
			return showCreateView(m.Name, s.createView(m))
		}
		t := s.mustTable(stmt.Of)
		return pairs("Table", "Create Table", pair{t.Name, s.createTable(t)})
	case ast.ShowCreateDatabase:
		db := s.mustDatabase()
		text := "CREATE DATABASE " + pick(stmt.IfNotExists, "IF NOT EXISTS ", "") + quoteName(db.Name) + " DEFAULT CHARACTER SET utf8mb4 COLLATE " + db.Collation.MySQLName()
		return pairs("Database", "Create Database", pair{db.Name, text})
	case ast.ShowGrants:
		return s.showGrants(stmt.Login)
	case ast.ShowTriggers:
		s.mustDatabase()
		return pairs("Trigger", "Statement")
	}
	return s.showServer(stmt)
}

func (s *scope) showServer(stmt *ast.Show) view {
	switch stmt.Kind {
	case ast.ShowVariables:
		var variables []pair
		for name, text := range s.Session.Variables(stmt.Global) {
			variables = append(variables, pair{name, text})
		}
		return pairs("Variable_name", "Value", variables...)
	case ast.ShowStatus:
		return pairs("Variable_name", "Value",
			pair{"Conflict_retries", strconv.FormatInt(s.Counters.Retries.Load(), 10)},
			pair{"Open_tables", strconv.Itoa(len(s.catalog.Tables()))},
			pair{"Opened_tables", ""}, // not counted, but mycli needs the name
			pair{"Slow_queries", strconv.FormatInt(s.Counters.Slow.Load(), 10)},
			pair{"Threads_connected", strconv.Itoa(len(s.Connections()))},
			pair{"Uptime", strconv.Itoa(int(time.Since(s.Started).Seconds()))})
	case ast.ShowWarnings, ast.ShowErrors:
		wanted := func(w interop.Warning) bool { return stmt.Kind == ast.ShowWarnings || w.Level == "Error" }
		return viewOf(where(listed(slices.Clone(s.Session.Warnings())...), wanted), func(r *row, w interop.Warning) {
			e := cmp.Or(w.Error, &sqlerr.Error{Code: &sqlerr.Code{}})
			r.name("Level", w.Level).int("Code", int(e.MySQL)).text("Message", e.MySQLMessage())
		})
	case ast.ShowEngines:
		return viewOf(listed(
			pair{"InnoDB", "Disk tables, with locks"}, pair{"MEMORY_OPTIMIZED", "Durable memory tables, without locks"},
			pair{"MEMORY", "Memory tables whose rows do not survive a restart"},
		), func(r *row, p pair) {
			r.name("Engine", p.name).name("Support", pick(p.name == "InnoDB", "DEFAULT", "YES")).text("Comment", p.text)
			r.name("Transactions", "YES").name("XA", "NO").name("Savepoints", "YES")
		})
	case ast.ShowCollations:
		ids := map[value.Collation]int{value.IgnoreCaseAccent: 45, value.CodePoint: 46, value.CaseSensitive: 278, value.IgnoreCase: 305}
		return viewOf(listed(value.IgnoreCaseAccent, value.CodePoint, value.CaseSensitive, value.IgnoreCase), func(r *row, c value.Collation) {
			r.name("Collation", c.MySQLName()).name("Charset", "utf8mb4").int("Id", ids[c])
			r.name("Default", pick(c == value.IgnoreCaseAccent, "Yes", "")).name("Compiled", "Yes").int("Sortlen", 1)
		})
	case ast.ShowCharsets:
		return viewOf(listed("utf8mb4"), func(r *row, name string) {
			r.name("Charset", name).text("Description", "UTF-8").name("Default collation", value.IgnoreCaseAccent.MySQLName()).int("Maxlen", 4)
		})
	}
	return viewOf(ownTasks, showProcess)
}

func (s *scope) mustDatabase() *catalog.Database {
	sqlerr.Check(interop.RequireDatabase(s.catalog, s.Authority, s.database))
	return s.catalog.Database(sqlerr.Must(interop.Resolve(s.catalog, s.database, ast.Name{Object: "SHOW"})).Database)
}

func (s *scope) mustTable(name ast.Name) table {
	def := s.catalog.TableNamed(sqlerr.Must(interop.Resolve(s.catalog, s.database, name)))
	if def == nil {
		sqlerr.UnknownTable.Raise("database '%s' has no table '%s'", s.database, name.Object)
	}
	return s.tableOf(def)
}

func (s *scope) sortedRelations() (list []relation) {
	if interop.IsSystemSchema(s.database) {
		for _, name := range viewNames(strings.ToLower(s.database)) {
			list = append(list, relation{table{Table: catalog.Table{ObjectName: catalog.ObjectName{Name: name}}}, true})
		}
		return list
	}
	s.mustDatabase()
	list = relations(s)
	slices.SortFunc(list, func(a, b relation) int { return value.IgnoreCase.Compare(a.Name, b.Name) })
	return list
}

func showColumn(r *row, c column, full bool) {
	if r.name("Field", c.Name).text("Type", c.mysqlType()); full {
		r.collationName("Collation", c.Type)
	}
	r.name("Null", pick(c.Nullable, "YES", "NO")).name("Key", c.key()).mysqlDefault("Default", c)
	if r.name("Extra", c.extra()); full {
		r.name("Privileges", "select,insert,update,references").text("Comment", c.Comment)
	}
}

func showKeyColumn(r *row, k keyColumn) {
	r.name("Table", k.table.Name).int("Non_unique", flagNumber(!k.index.Unique)).name("Key_name", k.index.nameIn(value.MySQL))
	r.int("Seq_in_index", k.keyOrdinal).name("Column_name", k.Name).name("Collation", pick(k.descending, "D", "A")).onlyIf(!k.index.isHash())
	r.count("Cardinality", k.table.rows).onlyIf(k.index.Unique && k.keyOrdinal == len(k.index.Columns))
	r.int("Sub_part", 0).onlyIf(false)
	r.name("Packed", "").onlyIf(false)
	r.name("Null", pick(k.Nullable, "YES", "")).name("Index_type", pick(k.index.isHash(), "HASH", "BTREE")).text("Comment", "").text("Index_comment", "")
}

func quoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

var textEscapes = strings.NewReplacer(`\`, `\\`, `'`, `''`)

func quoteText(text string) string { return "'" + textEscapes.Replace(text) + "'" }

// createTable writes the MySQL statement that would make a table.
func (s *scope) createTable(t table) string {
	var lines []string
	for _, c := range columnsOf(t) {
		line := quoteName(c.Name) + " " + c.mysqlType()
		line += pick(c.Type.Class() == value.ClassText && c.Type.Kind != value.KindJSON, " COLLATE "+c.Type.Collation.MySQLName(), "")
		line += pick(c.Computed != nil, " GENERATED ALWAYS AS ("+sourceText(c.Computed)+") STORED", "") + pick(c.Nullable, "", " NOT NULL")
		line += pick(c.Default != nil, " DEFAULT "+sourceText(c.Default), "") + pick(c.OnUpdate != nil, " ON UPDATE "+sourceText(c.OnUpdate), "")
		lines = append(lines, line+pick(c.Identity != nil, " AUTO_INCREMENT", "")+pick(c.Comment != "", " COMMENT "+quoteText(c.Comment), ""))
	}
	for _, x := range indexesOf(t) {
		var parts []string
		for _, k := range keyColumnsOf(x) {
			parts = append(parts, quoteName(k.Name)+pick(k.descending, " DESC", ""))
		}
		if head := pick(x.primary(), "PRIMARY KEY", pick(x.Unique, "UNIQUE KEY ", "KEY ")+quoteName(x.Name)); !x.hidden {
			lines = append(lines, head+" ("+strings.Join(parts, ",")+")"+pick(x.Hash, " USING HASH", ""))
		}
	}
	lines = append(lines, constraintClauses(s, t)...)
	text := "CREATE TABLE " + quoteName(t.Name) + " (\n  " + strings.Join(lines, ",\n  ") + "\n) ENGINE=" + t.engine()
	if last, id := t.lastIdentity(); id != nil && last+id.Step > 1 {
		text += " AUTO_INCREMENT=" + strconv.FormatInt(last+id.Step, 10)
	}
	if text += " DEFAULT CHARSET=utf8mb4"; t.Collation != nil {
		text += " COLLATE=" + t.Collation.MySQLName()
	}
	return text + pick(t.Comment != "", " COMMENT="+quoteText(t.Comment), "")
}
