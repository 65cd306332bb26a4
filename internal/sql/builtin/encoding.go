package builtin

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"hash"
	"hash/crc32"
	"math"
	"math/bits"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// The functions that encode and hash.
var (
	mysqlEncodingFunctions = map[string]function{
		"hex":         {1, 1, toHex},
		"unhex":       {1, 1, fromHex},
		"bin":         {1, 1, inBase(2)},
		"oct":         {1, 1, inBase(8)},
		"conv":        {3, 3, betweenBases},
		"to_base64":   {1, 1, toBase64},
		"from_base64": {1, 1, fromBase64},
		"inet_aton":   {1, 1, addressNumber},
		"inet_ntoa":   {1, 1, addressText},
		"bit_count":   {1, 1, bitCount},
		"crc32":       {1, 1, cyclicChecksum},
		"md5":         {1, 1, hexDigest(md5.New)},
		"sha":         {1, 1, hexDigest(sha1.New)},
		"sha1":        {1, 1, hexDigest(sha1.New)},
		"sha2":        {2, 2, sha2Digest},
	}
	tsqlEncodingFunctions = map[string]function{
		"hashbytes":       {2, 2, hashBytes},
		"checksum":        {1, many, checksum},
		"binary_checksum": {1, many, checksum},
	}
)

func toHex(c *call) *Operator {
	if c.typeOf(0).IsNumeric() {
		c.take(asBits)
		return c.strict(c.textType(16), func(f *frame) value.Value { return f.numeral(f.args[0].Uint(), 16) })
	}
	c.take(asString)
	return c.strict(c.textType(2*4*lengthOf(c.typeOf(0))), func(f *frame) value.Value {
		c.checkSize(2 * len(f.text(0)))
		return f.keep(appendUpperHex(f.scratch(), f.args[0].Bytes()))
	})
}

func fromHex(c *call) *Operator {
	c.take(asString)
	return c.strict(c.sized(blobType, lengthOf(c.typeOf(0))), func(f *frame) value.Value {
		digits := f.args[0].Bytes()
		if len(digits)%2 == 1 {
			digits = append([]byte{'0'}, digits...)
		}
		result, err := hex.AppendDecode(f.scratch(), digits)
		if err != nil {
			return value.Null
		}
		return f.keep(result)
	})
}

// numeral writes n in upper case. In a negative base it is signed.
func (f *frame) numeral(n uint64, base int) value.Value {
	result := f.scratch()
	if base < 0 {
		result = strconv.AppendInt(result, int64(n), -base)
	} else {
		result = strconv.AppendUint(result, n, base)
	}
	for i, digit := range result {
		if digit >= 'a' {
			result[i] -= 'a' - 'A'
		}
	}
	return f.keep(result)
}

// changeBase reads the digits that the first argument begins with. A negative
// base makes its side of the conversion signed.
func (f *frame) changeBase(from, to int) value.Value {
	radix := max(from, -from)
	if f.text(0) == "" || radix < 2 || radix > 36 || max(to, -to) < 2 || max(to, -to) > 36 {
		return value.Null
	}
	s, negative := strings.CutPrefix(trimSpace(f.text(0)), "-")
	s = strings.TrimPrefix(s, "+")
	end := 0
	for end < len(s) && (s[end]-'0' < byte(min(radix, 10)) || s[end]|0x20-'a' < byte(max(radix-10, 0))) {
		end++
	}
	n, err := strconv.ParseUint("0"+s[:end], radix, 64)
	switch {
	case from < 0 && negative:
		n = -min(n, -math.MinInt64)
	case from < 0:
		n = min(n, math.MaxInt64)
	case negative && err == nil:
		n = -n
	}
	return f.numeral(n, to)
}

func inBase(base int) resolver {
	return func(c *call) *Operator {
		c.take(asString)
		return c.strict(c.textType(64), func(f *frame) value.Value { return f.changeBase(10, base) })
	}
}

func betweenBases(c *call) *Operator {
	c.take(asString, asInteger)
	return c.strict(c.textType(65), func(f *frame) value.Value { return f.changeBase(f.count(1), f.count(2)) })
}

func toBase64(c *call) *Operator {
	const bytesPerLine = 57
	c.take(asString)
	return c.strict(c.textType(unbounded), func(f *frame) value.Value {
		c.checkSize(base64.StdEncoding.EncodedLen(len(f.text(0))))
		result := f.scratch()
		for line := range slices.Chunk(f.args[0].Bytes(), bytesPerLine) {
			if len(result) > 0 {
				result = append(result, '\n')
			}
			result = base64.StdEncoding.AppendEncode(result, line)
		}
		return f.keep(result)
	})
}

func fromBase64(c *call) *Operator {
	c.take(asString)
	return c.strict(c.sized(blobType, lengthOf(c.typeOf(0))), func(f *frame) value.Value {
		result, err := base64.StdEncoding.AppendDecode(f.scratch(), []byte(strings.Join(strings.Fields(f.text(0)), "")))
		if err != nil {
			return value.Null
		}
		return f.keep(result)
	})
}

// addressNumber reads an IPv4 address. In a short one, the last number is the last byte.
func addressNumber(c *call) *Operator {
	c.take(asString)
	return c.strict(value.UintType, func(f *frame) value.Value {
		var address uint64
		for shift, s := 24, f.text(0); shift >= 0; shift -= 8 {
			digits, rest := decimal.Digits(s)
			n, err := strconv.ParseUint(digits, 10, 8)
			if err != nil || rest != "" && rest[0] != '.' {
				break
			}
			if rest == "" {
				return value.Uint(address | n)
			}
			address, s = address|n<<shift, rest[1:]
		}
		return value.Null
	})
}

func addressText(c *call) *Operator {
	c.take(asInteger)
	return c.strict(c.textType(15), func(f *frame) value.Value {
		if f.args[0].Uint() > math.MaxUint32 {
			return value.Null
		}
		var address [4]byte
		binary.BigEndian.PutUint32(address[:], uint32(f.args[0].Uint()))
		return f.keep(netip.AddrFrom4(address).AppendTo(f.scratch()))
	})
}

func bitCount(c *call) *Operator {
	c.take(asBits)
	return c.strict(value.IntType, func(f *frame) value.Value { return integer(bits.OnesCount64(f.args[0].Uint())) })
}

func cyclicChecksum(c *call) *Operator {
	c.take(asString)
	return c.strict(value.BigIntType, func(f *frame) value.Value { return value.Int(int64(crc32.ChecksumIEEE(f.args[0].Bytes()))) })
}

func digest(dst []byte, newHash func() hash.Hash, message []byte) []byte {
	h := newHash()
	h.Write(message)
	return h.Sum(dst)
}

func (f *frame) hexDigest(newHash func() hash.Hash) value.Value {
	return f.keep(hex.AppendEncode(f.scratch(), digest(nil, newHash, f.args[0].Bytes())))
}

func hexDigest(newHash func() hash.Hash) resolver {
	return func(c *call) *Operator {
		c.take(asString)
		return c.strict(c.textType(2*newHash().Size()), func(f *frame) value.Value { return f.hexDigest(newHash) })
	}
}

var sha2Hashes = map[int]func() hash.Hash{0: sha256.New, 224: sha256.New224, 256: sha256.New, 384: sha512.New384, 512: sha512.New}

func sha2Digest(c *call) *Operator {
	c.take(asString, asInteger)
	return c.strict(c.textType(2*sha512.Size), func(f *frame) value.Value {
		if newHash, ok := sha2Hashes[f.count(1)]; ok {
			return f.hexDigest(newHash)
		}
		return value.Null
	})
}

func hashBytes(c *call) *Operator {
	if t := c.typeOf(1); !isString(t) && !isNull(t) {
		c.refuseArgument(1)
	}
	asText(c, 0)
	c.convertFor(Explicit, 1, blobType)
	return c.strict(value.VarBinaryType(tsqlStringBytes), func(f *frame) value.Value {
		var newHash func() hash.Hash
		switch algorithm := strings.ToUpper(f.text(0)); algorithm {
		case "MD5":
			newHash = md5.New
		case "SHA", "SHA1":
			newHash = sha1.New
		case "SHA2_256":
			newHash = sha256.New
		case "SHA2_512":
			newHash = sha512.New
		case "MD2", "MD4":
			sqlerr.Unsupported.Raise("HASHBYTES does not support %s; use SHA2_256", algorithm)
		default:
			return value.Null
		}
		return f.keep(digest(f.scratch(), newHash, f.args[1].Bytes()))
	})
}

// checksum is equal for arguments that compare equal, or for BINARY_CHECKSUM that
// are identical. It hashes index keys, which are stored and so never change.
func checksum(c *call) *Operator {
	encoders := make([]value.KeyEncoder, len(c.args))
	for i, arg := range c.args {
		if c.name == "binary_checksum" {
			arg.Type.Collation = value.CodePoint
		}
		encoders[i] = value.NewKeyEncoder(arg.Type, false, false)
	}
	return c.lenient(value.IntType, func(f *frame) value.Value {
		var sum uint32
		for i, v := range f.args {
			switch sum = bits.RotateLeft32(sum, 4); {
			case v.IsNull():
				sum ^= math.MaxInt32
			case c.typeOf(i).IsInteger() && c.typeOf(i).Kind != value.KindBigInt:
				sum ^= uint32(v.Int())
			case c.typeOf(i).IsInteger():
				sum ^= uint32(v.Int()) ^ uint32(v.Int()>>32)
			default:
				sum ^= crc32.ChecksumIEEE(f.keep(encoders[i].Append(f.scratch(), v)).Bytes())
			}
		}
		return value.Int(int64(int32(sum)))
	})
}
