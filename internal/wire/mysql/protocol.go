package mysql

// capabilities are the CLIENT_* flags that the two sides agree on at login.
type capabilities uint32

const (
	// capLongPassword also tells MariaDB's clients not to use their own extensions.
	capLongPassword     capabilities = 1 << 0
	capFoundRows        capabilities = 1 << 1
	capLongFlag         capabilities = 1 << 2
	capConnectWithDB    capabilities = 1 << 3
	capLocalFiles       capabilities = 1 << 7
	capProtocol41       capabilities = 1 << 9
	capInteractive      capabilities = 1 << 10
	capSSL              capabilities = 1 << 11
	capTransactions     capabilities = 1 << 13
	capSecureConnection capabilities = 1 << 15
	capMultiStatements  capabilities = 1 << 16
	capMultiResults     capabilities = 1 << 17
	capPSMultiResults   capabilities = 1 << 18
	capPluginAuth       capabilities = 1 << 19
	capConnectAttrs     capabilities = 1 << 20
	capLongAuthResponse capabilities = 1 << 21
	capDeprecateEOF     capabilities = 1 << 24

	serverCapabilities = capLongPassword | capFoundRows | capLongFlag | capConnectWithDB | capLocalFiles | capProtocol41 |
		capInteractive | capTransactions | capSecureConnection | capMultiStatements | capMultiResults |
		capPSMultiResults | capPluginAuth | capConnectAttrs | capLongAuthResponse | capDeprecateEOF
)

// has reports whether any of flags is set.
func (c capabilities) has(flags capabilities) bool { return c&flags != 0 }

// The first byte of a command.
const (
	comQuit             = 0x01
	comInitDB           = 0x02
	comQuery            = 0x03
	comFieldList        = 0x04
	comStatistics       = 0x09
	comProcessKill      = 0x0c
	comPing             = 0x0e
	comChangeUser       = 0x11
	comStmtPrepare      = 0x16
	comStmtExecute      = 0x17
	comStmtSendLongData = 0x18
	comStmtClose        = 0x19
	comStmtReset        = 0x1a
	comSetOption        = 0x1b
	comStmtFetch        = 0x1c
	comResetConnection  = 0x1f
)

// The first byte of a response, and the stand-in for NULL in a text row.
const (
	headerOK   = 0x00
	headerEOF  = 0xfe
	headerErr  = 0xff
	markerNull = 0xfb
)

// The SERVER_STATUS_* flags of OK and EOF packets.
const (
	statusInTransaction      uint16 = 1 << 0
	statusAutocommit         uint16 = 1 << 1
	statusMoreResults        uint16 = 1 << 3
	statusNoBackslashEscapes uint16 = 1 << 9
	statusOutParameters      uint16 = 1 << 12
	statusReadOnly           uint16 = 1 << 13
)

// fieldType is a MYSQL_TYPE_* code, of a column or a parameter.
type fieldType uint8

const (
	typeOldDecimal fieldType = 0
	typeTiny       fieldType = 1
	typeShort      fieldType = 2
	typeLong       fieldType = 3
	typeFloat      fieldType = 4
	typeDouble     fieldType = 5
	typeNull       fieldType = 6
	typeTimestamp  fieldType = 7
	typeLongLong   fieldType = 8
	typeInt24      fieldType = 9
	typeDate       fieldType = 10
	typeTime       fieldType = 11
	typeDateTime   fieldType = 12
	typeYear       fieldType = 13
	typeVarChar    fieldType = 15
	typeBit        fieldType = 16
	typeJSON       fieldType = 245
	typeDecimal    fieldType = 246
	typeEnum       fieldType = 247
	typeSet        fieldType = 248
	typeTinyBlob   fieldType = 249
	typeMediumBlob fieldType = 250
	typeLongBlob   fieldType = 251
	typeBlob       fieldType = 252
	typeVarString  fieldType = 253
	typeString     fieldType = 254
	typeGeometry   fieldType = 255
)

// integerWidth returns the bytes that the binary protocol gives an integer type, or 0
// for any other.
func (t fieldType) integerWidth() int {
	switch t {
	case typeTiny:
		return 1
	case typeShort, typeYear:
		return 2
	case typeLong, typeInt24:
		return 4
	case typeLongLong:
		return 8
	}
	return 0
}

// The flags of a column definition.
const (
	flagNotNull       uint16 = 1 << 0
	flagPrimaryKey    uint16 = 1 << 1
	flagBlob          uint16 = 1 << 4
	flagUnsigned      uint16 = 1 << 5
	flagZeroFill      uint16 = 1 << 6
	flagBinary        uint16 = 1 << 7
	flagEnum          uint16 = 1 << 8
	flagAutoIncrement uint16 = 1 << 9
)
