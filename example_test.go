package hybridsql_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"os"
	"sync"

	"github.com/hybridsql/hybridsql"
)

func Example() {
	dir, err := os.MkdirTemp("", "shop")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	db, err := sql.Open("hybridsql", dir)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	if _, err := db.Exec("CREATE TABLE carts (id INT PRIMARY KEY, owner VARCHAR(40)) ENGINE=MEMORY_OPTIMIZED"); err != nil {
		log.Fatal(err)
	}
	if _, err := db.Exec("INSERT INTO carts VALUES (?, ?)", 1, "Ada"); err != nil {
		log.Fatal(err)
	}
	var owner string
	if err := db.QueryRow("SELECT owner FROM carts WHERE id = ?", 1).Scan(&owner); err != nil {
		log.Fatal(err)
	}
	fmt.Println(owner)
	// Output: Ada
}

// temporary opens a new directory with options, and runs statements in it.
func temporary(options string, statements ...string) (db *sql.DB, remove func()) {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	if db, err = sql.Open("hybridsql", dir+options); err != nil {
		log.Fatal(err)
	}
	for _, statement := range statements {
		if _, err := db.Exec(statement); err != nil {
			log.Fatal(err)
		}
	}
	return db, func() {
		db.Close()
		os.RemoveAll(dir)
	}
}

func Example_nativeProcedure() {
	db, remove := temporary("?dialect=tsql",
		`CREATE TABLE hits (page int PRIMARY KEY NONCLUSTERED, n bigint NOT NULL) WITH (MEMORY_OPTIMIZED = ON)`,
		`INSERT hits VALUES (7, 41)`,
		`CREATE PROCEDURE hit @page int WITH NATIVE_COMPILATION, SCHEMABINDING AS
		 BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = N'us_english')
		   UPDATE dbo.hits SET n += 1 WHERE page = @page
		   SELECT n FROM dbo.hits WHERE page = @page
		 END`)
	defer remove()

	var n int
	if err := db.QueryRow("EXEC hit ?", 7).Scan(&n); err != nil {
		log.Fatal(err)
	}
	fmt.Println(n)
	// Output: 42
}

// Ten buyers race for three seats. The stock is in memory, and the sales are on disk.
func ExampleRetry() {
	db, remove := temporary("",
		"CREATE TABLE stock (seats INT) ENGINE=MEMORY_OPTIMIZED", "INSERT INTO stock VALUES (3)",
		"CREATE TABLE sales (buyer INT PRIMARY KEY)")
	defer remove()

	errSoldOut := errors.New("sold out")
	buy := func(ctx context.Context, buyer int) error {
		return hybridsql.Retry(ctx, db, &sql.TxOptions{Isolation: sql.LevelSerializable}, func(tx *sql.Tx) error {
			var seats int
			if err := tx.QueryRowContext(ctx, "SELECT seats FROM stock").Scan(&seats); err != nil {
				return err
			}
			if seats == 0 {
				return errSoldOut
			}
			if _, err := tx.ExecContext(ctx, "UPDATE stock SET seats = ?", seats-1); err != nil {
				return err
			}
			_, err := tx.ExecContext(ctx, "INSERT INTO sales VALUES (?)", buyer)
			return err
		})
	}

	var buyers sync.WaitGroup
	for buyer := range 10 {
		buyers.Go(func() {
			if err := buy(context.Background(), buyer); err != nil && !errors.Is(err, errSoldOut) {
				log.Fatal(err)
			}
		})
	}
	buyers.Wait()

	var sold int
	if err := db.QueryRow("SELECT COUNT(*) FROM sales").Scan(&sold); err != nil {
		log.Fatal(err)
	}
	fmt.Println(sold, "sold")
	// Output: 3 sold
}

func ExampleError() {
	db, remove := temporary("", "CREATE TABLE users (name VARCHAR(40) PRIMARY KEY)", "INSERT INTO users VALUES ('ada')")
	defer remove()

	_, err := db.Exec("INSERT INTO users VALUES (?)", "Ada")
	fmt.Println(errors.Is(err, hybridsql.ErrDuplicateKey))
	if e, ok := errors.AsType[*hybridsql.Error](err); ok {
		fmt.Println(e.Number, e.MySQLNumber, e.SQLState)
	}
	// Output:
	// true
	// 2627 1062 23000
}
