// Package decimal is exact arithmetic on decimal numbers. Those that fit 18
// digits need no allocation; the rest go through math/big.
package decimal

import (
	"cmp"
	"math/big"
	"math/bits"
	"strconv"
	"strings"
)

const (
	// MaxDigits bounds the length and the exponent of a number that is read,
	// so that 1e999999999 costs nothing.
	MaxDigits = 400

	smallDigits = 18
	smallLimit  = 1e18
)

// Number is an immutable decimal. The zero value is 0.
type Number struct {
	units int64 // in steps of 10^-scale, below smallLimit in size
	scale int
	big   *big.Rat // the value instead, if not nil
}

var powers = func() (p [smallDigits + 1]int64) {
	p[0] = 1
	for i := 1; i < len(p); i++ {
		p[i] = 10 * p[i-1]
	}
	return p
}()

// Int converts an integer.
func Int(n int64) Number { return Scaled(n, 0) }

// Scaled returns units × 10^-scale, for a scale from 0 to 18.
func Scaled(units int64, scale int) Number {
	if -smallLimit < units && units < smallLimit {
		return Number{units: units, scale: scale}
	}
	return Number{big: big.NewRat(units, powers[scale])}
}

// Parse reads a decimal with an optional sign and exponent. It takes no other
// form: not NaN, Inf, hexadecimal, or digits in groups.
func Parse(text string) (Number, bool) { return ParseUpTo(text, MaxDigits) }

// ParseUpTo is Parse with another bound on the length.
func ParseUpTo(text string, maxLength int) (Number, bool) {
	var n Number
	rest, negative := strings.CutPrefix(text, "-")
	if !negative {
		rest = strings.TrimPrefix(rest, "+")
	}
	digits, point := 0, false
	for ; rest != "" && rest[0]|0x20 != 'e'; rest = rest[1:] {
		switch c := rest[0]; {
		case c == '.' && !point:
			point = true
		case c < '0' || c > '9':
			return Number{}, false
		default:
			n.units = n.units*10 + int64(c-'0')
			digits++
			if point {
				n.scale++
			}
		}
	}
	if digits == 0 || len(text) > maxLength {
		return Number{}, false
	}
	if rest == "" && digits <= smallDigits {
		if negative {
			n.units = -n.units
		}
		return n, true
	}
	if rest != "" {
		if exponent, err := strconv.Atoi(rest[1:]); err != nil || exponent > MaxDigits || exponent < -MaxDigits {
			return Number{}, false
		}
	}
	r, ok := new(big.Rat).SetString(text)
	return fromRat(r), ok
}

func fromRat(r *big.Rat) Number {
	if r != nil && r.IsInt() && r.Num().IsInt64() {
		return Int(r.Num().Int64())
	}
	return Number{big: r}
}

// Rat returns the number as a fraction, which the caller must not change.
func (n Number) Rat() *big.Rat {
	if n.big != nil {
		return n.big
	}
	return big.NewRat(n.units, powers[n.scale])
}

func product(a, b int64) (int64, bool) {
	hi, lo := bits.Mul64(uint64(max(a, -a)), uint64(max(b, -b)))
	return a * b, hi == 0 && lo < smallLimit
}

// aligned returns both numbers in one scale, if they fit.
func aligned(n, m Number) (a, b int64, scale int, ok bool) {
	switch {
	case n.big != nil || m.big != nil:
		return 0, 0, 0, false
	case n.scale == m.scale:
		return n.units, m.units, n.scale, true
	case n.scale < m.scale:
		a, ok = product(n.units, powers[m.scale-n.scale])
		return a, m.units, m.scale, ok
	}
	b, ok = product(m.units, powers[n.scale-m.scale])
	return n.units, b, n.scale, ok
}

// Add returns n + m.
func (n Number) Add(m Number) Number {
	if a, b, scale, ok := aligned(n, m); ok {
		return Scaled(a+b, scale)
	}
	return fromRat(new(big.Rat).Add(n.Rat(), m.Rat()))
}

// Mul returns n × m.
func (n Number) Mul(m Number) Number {
	if units, ok := product(n.units, m.units); ok && n.big == nil && m.big == nil && n.scale+m.scale <= smallDigits {
		return Number{units: units, scale: n.scale + m.scale}
	}
	return fromRat(new(big.Rat).Mul(n.Rat(), m.Rat()))
}

// Neg returns -n.
func (n Number) Neg() Number {
	if n.big != nil {
		return Number{big: new(big.Rat).Neg(n.big)}
	}
	return Number{units: -n.units, scale: n.scale}
}

// Sign returns -1, 0 or 1.
func (n Number) Sign() int {
	if n.big != nil {
		return n.big.Sign()
	}
	return cmp.Compare(n.units, 0)
}

// Equal reports whether n and m are one number.
func (n Number) Equal(m Number) bool { return n.Cmp(m) == 0 }

// String returns the one shortest spelling of n that has no exponent.
func (n Number) String() string {
	if n.big == nil && n.scale == 0 {
		return strconv.FormatInt(n.units, 10)
	}
	r := n.Rat()
	places, _ := r.FloatPrec()
	return r.FloatString(places)
}

// Cmp returns -1, 0 or 1 as n is below, at or above m.
func (n Number) Cmp(m Number) int { return n.Add(m.Neg()).Sign() }

// Quo returns n / m, for m other than 0. The result is exact, but String rounds
// one that has no finite decimal form.
func (n Number) Quo(m Number) Number {
	if m.big == nil && m.scale == 0 && max(m.units, -m.units) == 1 {
		return n.Mul(m)
	}
	return fromRat(new(big.Rat).Quo(n.Rat(), m.Rat()))
}

// Floor returns the greatest integer that is not above n.
func (n Number) Floor() Number {
	if n.big == nil && n.scale == 0 {
		return n
	}
	r := n.Rat()
	return fromRat(new(big.Rat).SetInt(new(big.Int).Div(r.Num(), r.Denom())))
}

// AppendExact appends a spelling that differs for different numbers, also after Quo.
func (n Number) AppendExact(b []byte) []byte {
	if n.big == nil && n.scale == 0 {
		return strconv.AppendInt(b, n.units, 10)
	}
	return append(b, n.Rat().RatString()...)
}
