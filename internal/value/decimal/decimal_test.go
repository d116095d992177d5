package decimal_test

import (
	"math/big"
	"testing"

	"github.com/proviso-agents/proviso/internal/value/decimal"
)

// The numbers lie on both sides of the point where the arithmetic leaves int64.
func TestArithmeticAgreesWithMathBig(t *testing.T) {
	texts := []string{
		"0", "-0", "1", "-1", "+5", ".5", "5.", "0.1", "0.30", "007", "1e3", "-2.5E-3", "999999999999999999", "-999999999999999999", "1000000000000000000",
		"9223372036854775807", "-9223372036854775808", "18446744073709551617", "0.000000000000000001", ".000000000000000001", "4294967296", "1e400", "99999999999999999.9",
	}
	for _, a := range texts {
		for _, b := range texts {
			n, okA := decimal.Parse(a)
			m, okB := decimal.Parse(b)
			x, _ := new(big.Rat).SetString(a)
			y, _ := new(big.Rat).SetString(b)
			printed, _ := new(big.Rat).SetString(n.Add(m).String())
			if sum := new(big.Rat).Add(x, y); !okA || !okB || printed.Cmp(sum) != 0 || n.Mul(m).Rat().Cmp(new(big.Rat).Mul(x, y)) != 0 || n.Cmp(m) != x.Cmp(y) {
				t.Errorf("%s and %s: sum %s, product %s, order %d", a, b, n.Add(m), n.Mul(m), n.Cmp(m))
			}
		}
	}
}

func TestOnlyDecimalsParse(t *testing.T) {
	for _, text := range []string{"", "-", ".", "e5", "1e", "1e+", "1.2.3", "--1", "-+1", "NaN", "Inf", "0x10", "1_000", "1/2", "1e401", "1e1_0", "١", " 1"} {
		if n, ok := decimal.Parse(text); ok {
			t.Errorf("%q reads as %s", text, n)
		}
	}
}
