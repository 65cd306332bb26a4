package engine

import (
	"sync"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// The procedures that ODBC drivers call for their catalog functions. They read the
// catalog views as their caller, and so show only what that login may see.

func parsedOnce(text string) func() *ast.CreateRoutine {
	return sync.OnceValue(func() *ast.CreateRoutine {
		statements, _, err := tsql.Parse(text)
		sqlerr.Check(err)
		return statements[0].(*ast.CreateRoutine)
	})
}

// odbcTypes gives each type its code in ODBC 3, and its greatest size and scale.
const odbcTypes = `(VALUES
	('datetimeoffset', -155, 'time', 34, 7, 'scale'),
	('time', -154, 'time', 16, 7, 'scale'),
	('uniqueidentifier', -11, 'guid', 36, NULL, NULL),
	('ntext', -10, 'unicode', 1073741823, NULL, NULL),
	('nvarchar', -9, 'unicode', 4000, NULL, 'max length'),
	('nchar', -8, 'unicode', 4000, NULL, 'length'),
	('bit', -7, 'bit', 1, 0, NULL),
	('tinyint', -6, 'number', 3, 0, NULL),
	('bigint', -5, 'number', 19, 0, NULL),
	('image', -4, 'bytes', 2147483647, NULL, NULL),
	('varbinary', -3, 'bytes', 8000, NULL, 'max length'),
	('binary', -2, 'bytes', 8000, NULL, 'length'),
	('text', -1, 'text', 2147483647, NULL, NULL),
	('char', 1, 'text', 8000, NULL, 'length'),
	('numeric', 2, 'number', 38, 38, 'precision,scale'),
	('decimal', 3, 'number', 38, 38, 'precision,scale'),
	('money', 3, 'money', 19, 4, NULL),
	('smallmoney', 3, 'money', 10, 4, NULL),
	('int', 4, 'number', 10, 0, NULL),
	('smallint', 5, 'number', 5, 0, NULL),
	('float', 6, 'number', 53, NULL, NULL),
	('real', 7, 'number', 24, NULL, NULL),
	('varchar', 12, 'text', 8000, NULL, 'max length'),
	('date', 91, 'time', 10, NULL, NULL),
	('datetime2', 93, 'time', 27, 7, 'scale'),
	('datetime', 93, 'time', 23, 3, NULL),
	('smalldatetime', 93, 'time', 16, 0, NULL)
) AS types (name, code, family, size, scale, arguments)`

// ODBC 2 numbers dates 9 and 11, and ODBC 3 numbers them 91 and 93.
const (
	dataTypeColumn     = `CAST(IIF(@ODBCVer < 3 AND code IN (91, 93), code - 82, code) AS smallint) AS DATA_TYPE`
	verboseTypeColumns = `CAST(IIF(code IN (91, 93), 9, code) AS smallint) AS SQL_DATA_TYPE,
	CAST(IIF(code IN (91, 93), code - 90, NULL) AS smallint) AS SQL_DATETIME_SUB`
)

// datatypeInfo is sp_datatype_info, which ODBC drivers call for SQLGetTypeInfo. Programs
// size their parameters by the first row for a type, so the widest comes first; with no
// answer, pyodbc cuts long strings and drops fractions of a second.
var datatypeInfo = parsedOnce(`
CREATE PROCEDURE sp_datatype_info @data_type int = 0, @ODBCVer tinyint = 2 AS
SET NOCOUNT ON
SELECT
	CAST(name AS sysname) AS TYPE_NAME,
	` + dataTypeColumn + `,
	size AS [PRECISION],
	CASE family WHEN 'text' THEN '''' WHEN 'time' THEN '''' WHEN 'guid' THEN '''' WHEN 'unicode' THEN 'N'''
		WHEN 'bytes' THEN '0x' WHEN 'money' THEN '$' END AS LITERAL_PREFIX,
	IIF(family IN ('text', 'time', 'guid', 'unicode'), '''', NULL) AS LITERAL_SUFFIX,
	arguments AS CREATE_PARAMS,
	CAST(1 AS smallint) AS NULLABLE,
	CAST(0 AS smallint) AS CASE_SENSITIVE,
	CAST(IIF(family IN ('text', 'unicode'), 3, 2) AS smallint) AS SEARCHABLE,
	CAST(IIF(family IN ('number', 'money'), IIF(name = 'tinyint', 1, 0), NULL) AS smallint) AS UNSIGNED_ATTRIBUTE,
	CAST(IIF(family = 'money', 1, 0) AS smallint) AS MONEY,
	CAST(IIF(family IN ('number', 'money'), 0, NULL) AS smallint) AS AUTO_INCREMENT,
	CAST(name AS sysname) AS LOCAL_TYPE_NAME,
	CAST(IIF(arguments LIKE '%scale', 0, scale) AS smallint) AS MINIMUM_SCALE,
	CAST(scale AS smallint) AS MAXIMUM_SCALE,
	` + verboseTypeColumns + `,
	IIF(family IN ('number', 'money'), IIF(scale IS NULL, 2, 10), NULL) AS NUM_PREC_RADIX,
	CAST(NULL AS smallint) AS INTERVAL_PRECISION,
	CAST(0 AS smallint) AS USERTYPE
FROM ` + odbcTypes + `
WHERE @data_type IN (0, code, IIF(code IN (91, 93), code - 82, code))
ORDER BY DATA_TYPE, size DESC`)

// checkQualifier keeps another database from seeming empty.
const checkQualifier = `
IF @table_qualifier NOT IN ('', DB_NAME()) AND DB_NAME() NOT LIKE @table_qualifier
BEGIN
	RAISERROR('@table_qualifier must name the current database; USE %s first', 16, 1, @table_qualifier)
	RETURN 1
END`

// listTables is sp_tables, for SQLTables. A lone % among empty strings asks for the
// databases, the schemas or the kinds of table instead.
var listTables = parsedOnce(`
CREATE PROCEDURE sp_tables @table_name nvarchar(384) = NULL, @table_owner nvarchar(384) = NULL,
	@table_qualifier sysname = NULL, @table_type varchar(100) = NULL, @fUsePattern bit = 1 AS
SET NOCOUNT ON` + checkQualifier + `
DECLARE @listed varchar(9) = CASE
	WHEN @table_qualifier = '%' AND @table_owner = '' AND @table_name = '' THEN 'databases'
	WHEN @table_owner = '%' AND @table_name = '' THEN 'schemas'
	WHEN @table_type = '%' AND @table_name = '' THEN 'kinds'
	ELSE 'tables' END
SET @table_type = REPLACE(REPLACE(UPPER(ISNULL(@table_type, '')), '''', ''), ' ', '')
SELECT
	CAST(db AS sysname) AS TABLE_QUALIFIER,
	CAST(owner AS sysname) AS TABLE_OWNER,
	CAST(name AS sysname) AS TABLE_NAME,
	CAST(kind AS varchar(32)) AS TABLE_TYPE,
	CAST(NULL AS varchar(254)) AS REMARKS
FROM (
	SELECT 'tables', TABLE_CATALOG, TABLE_SCHEMA, TABLE_NAME, IIF(TABLE_TYPE = 'VIEW', 'VIEW', 'TABLE') FROM information_schema.tables
	UNION ALL SELECT 'databases', name, NULL, NULL, NULL FROM sys.databases
	UNION ALL SELECT 'schemas', NULL, name, NULL, NULL FROM sys.schemas
	UNION ALL SELECT 'kinds', NULL, NULL, NULL, kind FROM (VALUES ('TABLE'), ('VIEW')) AS kinds (kind)
) AS items (list, db, owner, name, kind)
WHERE list = @listed AND (list <> 'tables' OR
	(@table_name IS NULL OR name = @table_name OR @fUsePattern = 1 AND name LIKE @table_name) AND
	(@table_owner IS NULL OR owner = @table_owner OR @fUsePattern = 1 AND owner LIKE @table_owner) AND
	(@table_type IN ('', '%') OR ',' + @table_type + ',' LIKE '%,' + kind + ',%'))
ORDER BY TABLE_TYPE, TABLE_QUALIFIER, TABLE_OWNER, TABLE_NAME`)

// listColumns is sp_columns, for SQLColumns. A string of unlimited length has the code
// and size of text, ntext or image. LENGTH is that of the C value that a driver delivers.
var listColumns = parsedOnce(`
CREATE PROCEDURE sp_columns @table_name nvarchar(384) = NULL, @table_owner nvarchar(384) = NULL,
	@table_qualifier sysname = NULL, @column_name nvarchar(384) = NULL, @ODBCVer int = 2 AS
SET NOCOUNT ON` + checkQualifier + `
SELECT
	CAST(TABLE_CATALOG AS sysname) AS TABLE_QUALIFIER,
	CAST(TABLE_SCHEMA AS sysname) AS TABLE_OWNER,
	CAST(TABLE_NAME AS sysname) AS TABLE_NAME,
	CAST(COLUMN_NAME AS sysname) AS COLUMN_NAME,
	` + dataTypeColumn + `,
	CAST(c.DATA_TYPE AS sysname) AS TYPE_NAME,
	CAST(CASE
		WHEN arguments = 'scale' THEN size - 7 + DATETIME_PRECISION - IIF(DATETIME_PRECISION = 0, 1, 0)
		WHEN arguments = 'precision,scale' THEN NUMERIC_PRECISION
		WHEN arguments LIKE '%length' THEN CHARACTER_MAXIMUM_LENGTH
		ELSE size END AS int) AS [PRECISION],
	CAST(COALESCE(octets, CASE
		WHEN code IN (2, 3) THEN IIF(family = 'money', size, NUMERIC_PRECISION) + 2
		WHEN code IN (-7, -6) THEN 1 WHEN code = 5 THEN 2 WHEN code IN (4, 7) THEN 4 WHEN code IN (-5, 6) THEN 8
		WHEN code = 91 THEN 6 WHEN code = -154 THEN 12 WHEN code IN (93, -11) THEN 16 WHEN code = -155 THEN 20 END) AS int) AS LENGTH,
	CAST(CASE arguments WHEN 'scale' THEN DATETIME_PRECISION WHEN 'precision,scale' THEN NUMERIC_SCALE ELSE scale END AS smallint) AS SCALE,
	CAST(IIF(family IN ('number', 'money'), IIF(scale IS NULL, 2, 10), NULL) AS smallint) AS RADIX,
	CAST(IIF(IS_NULLABLE = 'YES', 1, 0) AS smallint) AS NULLABLE,
	CAST(NULL AS varchar(254)) AS REMARKS,
	CAST(COLUMN_DEFAULT AS nvarchar(4000)) AS COLUMN_DEF,
	` + verboseTypeColumns + `,
	CAST(octets AS int) AS CHAR_OCTET_LENGTH,
	ORDINAL_POSITION,
	CAST(IS_NULLABLE AS varchar(254)) AS IS_NULLABLE,
	CAST(NULL AS tinyint) AS SS_DATA_TYPE
FROM (
	SELECT *, IIF(CHARACTER_OCTET_LENGTH < 0, IIF(DATA_TYPE LIKE 'n%', 2147483646, 2147483647), CHARACTER_OCTET_LENGTH) AS octets,
		CASE WHEN ISNULL(CHARACTER_OCTET_LENGTH, 0) >= 0 THEN DATA_TYPE
			WHEN DATA_TYPE LIKE 'n%' THEN 'ntext' WHEN DATA_TYPE LIKE '%char' THEN 'text' ELSE 'image' END AS odbc_name
	FROM information_schema.columns
) AS c JOIN ` + odbcTypes + ` ON name = odbc_name
WHERE (@table_name IS NULL OR TABLE_NAME = @table_name OR TABLE_NAME LIKE @table_name) AND
	(@table_owner IS NULL OR TABLE_SCHEMA = @table_owner OR TABLE_SCHEMA LIKE @table_owner) AND
	(@column_name IS NULL OR COLUMN_NAME = @column_name OR COLUMN_NAME LIKE @column_name)
ORDER BY TABLE_OWNER, TABLE_NAME, ORDINAL_POSITION`)
