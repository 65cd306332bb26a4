package engine

import (
	"sync"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// datatypeInfo is sp_datatype_info, which ODBC drivers call for SQLGetTypeInfo. Programs
// size their parameters by the first row for a type, so the widest comes first; with no
// answer, pyodbc cuts long strings and drops fractions of a second.
var datatypeInfo = sync.OnceValue(func() *ast.CreateRoutine {
	statements, _, err := tsql.Parse(`
CREATE PROCEDURE sp_datatype_info @data_type int = 0, @ODBCVer tinyint = 2 AS
SET NOCOUNT ON
SELECT
	CAST(name AS sysname) AS TYPE_NAME,
	CAST(IIF(@ODBCVer < 3 AND code IN (91, 93), code - 82, code) AS smallint) AS DATA_TYPE,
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
	CAST(IIF(code IN (91, 93), 9, code) AS smallint) AS SQL_DATA_TYPE,
	CAST(IIF(code IN (91, 93), code - 90, NULL) AS smallint) AS SQL_DATETIME_SUB,
	IIF(family IN ('number', 'money'), IIF(scale IS NULL, 2, 10), NULL) AS NUM_PREC_RADIX,
	CAST(NULL AS smallint) AS INTERVAL_PRECISION,
	CAST(0 AS smallint) AS USERTYPE
FROM (VALUES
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
) AS types (name, code, family, size, scale, arguments)
-- ODBC 2 numbers dates 9 and 11, and ODBC 3 numbers them 91 and 93.
WHERE @data_type IN (0, code, IIF(code IN (91, 93), code - 82, code))
ORDER BY DATA_TYPE, size DESC`)
	sqlerr.Check(err)
	return statements[0].(*ast.CreateRoutine)
})
