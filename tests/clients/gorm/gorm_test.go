// Package gorm_test runs one GORM application on both protocols and both containers.
package gorm_test

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"gorm.io/driver/mysql"
	"gorm.io/driver/sqlserver"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

type Company struct {
	ID   int
	Name string `gorm:"size:60;uniqueIndex"`
}

type User struct {
	gorm.Model
	Name      string `gorm:"size:100;not null;index"`
	Email     string `gorm:"size:100;unique"`
	Age       uint8  `gorm:"default:18"`
	Role      string `gorm:"size:20;default:member"`
	Active    bool   `gorm:"default:true"`
	Score     float64
	Notes     string
	Photo     []byte
	Birthday  *time.Time
	CompanyID *int
	Company   *Company
	Orders    []Order    `gorm:"constraint:OnDelete:CASCADE"`
	Languages []Language `gorm:"many2many:user_languages"`
}

type Order struct {
	ID     uint
	UserID uint
	Total  float64 `gorm:"type:decimal(10,2)"`
}

type Language struct {
	Code string `gorm:"primaryKey;size:8"`
	Name string
}

// recorder keeps the DDL that GORM sends, and the errors that it gets. Its migrator
// drops many of those.
type recorder struct {
	logger.Interface
	definitions, failures []string
}

var definition = regexp.MustCompile(`^(?i)(CREATE|ALTER|DROP)`)

func (r *recorder) Trace(_ context.Context, _ time.Time, statement func() (string, int64), err error) {
	text, _ := statement()
	if definition.MatchString(text) {
		r.definitions = append(r.definitions, text)
	}
	if err != nil {
		r.failures = append(r.failures, fmt.Sprint(text, ": ", err))
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func count(t *testing.T, query *gorm.DB) (n int64) {
	t.Helper()
	check(t, query.Count(&n).Error)
	return n
}

func TestGORM(t *testing.T) {
	for name, move := range map[string]string{
		"mysql/disk": "", "mysql/memory": "ALTER TABLE %s ENGINE=MEMORY_OPTIMIZED",
		"sqlserver/disk": "", "sqlserver/memory": "ALTER TABLE %s SET (MEMORY_OPTIMIZED = ON)",
	} {
		t.Run(name, func(t *testing.T) {
			server := testserver.Start(t)
			testserver.Exec(t, server.Open(t, ""), "CREATE DATABASE shop")
			dialector := mysql.New(mysql.Config{Conn: server.Open(t, "shop?parseTime=true")})
			if strings.HasPrefix(name, "sqlserver") {
				dialector = sqlserver.Open("sqlserver://sa:" + testserver.Password + "@" + server.TDS + "?database=shop")
			}
			log := &recorder{Interface: logger.Discard}
			db, err := gorm.Open(dialector, &gorm.Config{Logger: log})
			check(t, err)
			pool, err := db.DB()
			check(t, err)
			defer pool.Close()

			models := []any{&Company{}, &User{}, &Order{}, &Language{}}
			check(t, db.AutoMigrate(models...))
			tables, err := db.Migrator().GetTables()
			check(t, err)
			equal(t, len(tables), 5)
			for _, table := range tables {
				if move != "" {
					check(t, db.Exec(fmt.Sprintf(move, table)).Error)
				}
			}
			log.definitions = nil
			check(t, db.AutoMigrate(models...))
			for _, statement := range log.definitions {
				// The sqlserver driver takes a NULL default for one to remove, and so restates the column.
				if dialector.Name() == "mysql" || !strings.Contains(statement, " ALTER COLUMN ") {
					t.Errorf("the second migration ran %s", statement)
				}
			}

			createAndRead(t, db)
			updateAndDelete(t, db)
			changeSchema(t, db)
			equal(t, strings.Join(log.failures, "\n"), "")
			transactions(t, db)
			check(t, db.Migrator().DropTable(append(models, "user_languages")...))
			equal(t, db.Migrator().HasTable(&User{}), false)
		})
	}
}

func createAndRead(t *testing.T, db *gorm.DB) {
	born := time.Date(1985, 12, 10, 1, 2, 3, 0, time.UTC)
	users := []User{
		{
			Name: "Adá 😀", Email: "a@example.com", Age: 36, Score: 0.1, Notes: `it's \`, Photo: []byte{0, 0xff}, Birthday: &born,
			Company: &Company{Name: "Engines"}, Orders: []Order{{Total: 1.25}, {Total: 2.5}}, Languages: []Language{{"en", "English"}, {"fr", "French"}},
		},
		{Name: "Bo", Email: "b@example.com", Orders: []Order{{Total: 4}}, Languages: []Language{{"en", "English"}}},
	}
	check(t, db.Create(&users).Error)
	equal(t, fmt.Sprint(users[0].ID, users[1].ID, users[1].Orders[0].ID), "1 2 3")

	var ada, bo User
	check(t, db.Preload(clause.Associations).First(&ada, "email = ?", "a@example.com").Error)
	equal(t, fmt.Sprintln(ada.Name, ada.Score, ada.Notes, hex.EncodeToString(ada.Photo), ada.Birthday.Equal(born), ada.Company.Name, ada.Orders, ada.Languages),
		"Adá 😀 0.1 it's \\ 00ff true Engines [{1 1 1.25} {2 1 2.5}] [{en English} {fr French}]\n")
	check(t, db.Joins("Company").Order("users.name").Offset(1).Limit(1).Find(&bo).Error)
	equal(t, fmt.Sprintln(bo.Name, bo.Age, bo.Role, bo.Active, bo.Company), "Bo 18 member true <nil>\n")

	var totals []float64
	check(t, db.Model(&Order{}).Select("SUM(total)").Group("user_id").Having("COUNT(*) > ?", 1).Scan(&totals).Error)
	equal(t, fmt.Sprint(totals), "[3.75]")

	check(t, db.Model(&ada).Association("Languages").Replace(&Language{"pt", "Portuguese"}))
	equal(t, db.Model(&ada).Association("Languages").Count(), 1)
	check(t, db.Model(&bo).Association("Orders").Append(&Order{Total: 8}))
	equal(t, db.Model(&bo).Association("Orders").Count(), 2)
}

func updateAndDelete(t *testing.T, db *gorm.DB) {
	var bo User
	check(t, db.Last(&bo).Error)
	bo.Notes = "saved"
	check(t, db.Save(&bo).Error)
	equal(t, db.Model(&User{}).Where("notes LIKE ?", "sav%").Update("age", gorm.Expr("age + ?", 1)).RowsAffected, 1)
	check(t, db.Clauses(clause.OnConflict{UpdateAll: true}).Create([]Language{{"en", "Inglês"}, {"de", "German"}}).Error)
	equal(t, count(t, db.Model(&Language{}).Where("name IN ?", []string{"Inglês", "German"})), 2)

	check(t, db.Delete(&bo).Error)
	equal(t, count(t, db.Model(&User{})), 1)
	equal(t, count(t, db.Unscoped().Model(&User{}).Where("age = 19")), 1)
	check(t, db.Unscoped().Select("Languages").Delete(&bo).Error)
	equal(t, count(t, db.Model(&Order{})), 2)
}

func changeSchema(t *testing.T, db *gorm.DB) {
	type Company struct {
		ID   int
		Name string `gorm:"size:200;uniqueIndex"`
		City string `gorm:"size:40;default:Porto;index"`
	}
	m := db.Migrator()
	check(t, db.AutoMigrate(&Company{}))
	check(t, db.Create(&Company{Name: strings.Repeat("n", 200)}).Error)
	check(t, m.RenameIndex(&Company{}, "idx_companies_city", "by_city"))
	equal(t, m.HasIndex(&Company{}, "by_city"), true)
	check(t, m.DropIndex(&Company{}, "by_city"))
	check(t, m.RenameColumn(&Company{}, "city", "town"))
	equal(t, m.HasColumn(&Company{}, "town"), true)
	check(t, m.DropColumn(&User{}, "Photo"))
	check(t, m.AddColumn(&User{}, "Photo"))
	check(t, m.RenameTable("orders", "sales"))
	check(t, m.RenameTable("sales", "orders"))
	check(t, m.DropConstraint(&User{}, "Orders"))
	equal(t, m.HasConstraint(&User{}, "Orders"), false)
	check(t, m.CreateConstraint(&User{}, "Orders"))
	equal(t, m.HasConstraint(&User{}, "Orders"), true)
}

func transactions(t *testing.T, db *gorm.DB) {
	for _, broken := range []any{&User{Name: "twin", Email: "a@example.com"}, &Order{UserID: 99}} {
		err := db.Transaction(func(tx *gorm.DB) error {
			check(t, tx.Create(&Language{Code: "xx"}).Error)
			return tx.Create(broken).Error
		})
		equal(t, err != nil, true)
	}
	undo := errors.New("undo")
	check(t, db.Transaction(func(tx *gorm.DB) error {
		equal(t, tx.Transaction(func(tx *gorm.DB) error {
			check(t, tx.Create(&Language{Code: "xy"}).Error)
			return undo
		}), undo)
		return tx.Create(&Language{Code: "xz"}).Error
	}))
	var codes []string
	check(t, db.Model(&Language{}).Where("code LIKE 'x%'").Pluck("code", &codes).Error)
	equal(t, fmt.Sprint(codes), "[xz]")
}
