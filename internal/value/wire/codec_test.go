package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"runtime"
	"testing"
)

type note struct{ text string }

func (n *note) fields(c *Codec) { c.Text(&n.text) }

// sample has a field of every kind that a Codec carries.
type sample struct {
	signed         int64
	unsigned       int
	little, big    uint64
	hash           [2]byte
	letter         byte
	flag, one, two bool
	text           string
	bytes          []byte
	words          []uint64
	texts          []string
	extra          *note
	rest           []byte
}

func (s *sample) fields(c *Codec) {
	Int(c, &s.signed)
	Uint(c, &s.unsigned)
	Word(c, &s.little)
	BigWord(c, &s.big)
	c.Fixed(s.hash[:])
	c.Byte(&s.letter)
	c.Flag(&s.flag)
	c.Flags(&s.one, &s.two)
	c.Text(&s.text)
	c.Bytes(&s.bytes)
	c.Words(&s.words)
	List(c, &s.texts, c.Text)
	if Optional(c, &s.extra) {
		s.extra.fields(c)
	}
	c.Rest(&s.rest)
}

var filled = sample{
	signed: -2, unsigned: 300, little: 1, big: 1, hash: [2]byte{'h', 'h'}, letter: 0xff, flag: true, two: true,
	text: "t", bytes: []byte("b"), words: []uint64{2}, texts: []string{"x", ""}, extra: &note{"n"}, rest: []byte("end"),
}

const fixedPart = "\x03\xac\x02" + "\x01\x00\x00\x00\x00\x00\x00\x00" + "\x00\x00\x00\x00\x00\x00\x00\x01" + "hh\xff\x01"

// stored is the form of filled, by the setting of SignedCounts.
var stored = map[bool]string{
	false: fixedPart + "\x02\x01t\x01b\x01\x02\x00\x00\x00\x00\x00\x00\x00\x02\x01x\x00\x01\x01nend",
	true:  fixedPart + "\x04\x02t\x02b\x02\x02\x00\x00\x00\x00\x00\x00\x00\x04\x02x\x00\x01\x02nend",
}

func encodeSample(s *sample, signed bool) []byte {
	c := Encoder(nil)
	c.SignedCounts = signed
	s.fields(&c)
	return c.Encoded()
}

func decodeSample(data []byte, signed bool) (s sample, err error) {
	c := Decoder(data)
	c.SignedCounts = signed
	s.fields(&c)
	return s, c.Finish()
}

func TestTheStoredBytesAreFixed(t *testing.T) {
	for signed, want := range stored {
		if got := encodeSample(&filled, signed); string(got) != want {
			t.Errorf("signed %v: encoded %q, want %q", signed, got, want)
		}
		if got, err := decodeSample([]byte(want), signed); err != nil || !reflect.DeepEqual(got, filled) {
			t.Errorf("signed %v: decoded %+v, %v", signed, got, err)
		}
	}
}

func TestInputThatIsCutShortOrLeftOverIsMalformed(t *testing.T) {
	for signed, whole := range stored {
		for end := range len(whole) - len(filled.rest) {
			if _, err := decodeSample([]byte(whole[:end]), signed); !errors.Is(err, ErrMalformed) {
				t.Errorf("signed %v, %d bytes: %v", signed, end, err)
			}
		}
	}
	c := Decoder([]byte{0, 0})
	new(note).fields(&c)
	if c.Failed() || !errors.Is(c.Finish(), ErrMalformed) {
		t.Errorf("with a byte left over: failed %v, finished with %v", c.Failed(), c.Finish())
	}
}

func TestListsOfRecordsReplaceWhatWasThere(t *testing.T) {
	records, pointers := []note{{"a"}, {"b"}}, []*note{{"c"}}
	var none []note
	carry := func(c *Codec) {
		Records(c, &records, (*note).fields)
		Pointers(c, &pointers, (*note).fields)
		Records(c, &none, (*note).fields)
	}
	encoder := Encoder(nil)
	carry(&encoder)

	records, pointers, none = []note{{"stale"}}, nil, []note{{"stale"}}
	decoder := Decoder(encoder.Encoded())
	carry(&decoder)
	if decoder.Finish() != nil || !reflect.DeepEqual(records, []note{{"a"}, {"b"}}) || !reflect.DeepEqual(pointers, []*note{{"c"}}) || none != nil {
		t.Errorf("decoded %v, %v, %v: %v", records, pointers, none, decoder.Finish())
	}
}

func TestEncodingAllocatesNothing(t *testing.T) {
	buffer := make([]byte, 0, 256)
	allocations := testing.AllocsPerRun(10, func() {
		c := Encoder(buffer)
		filled.fields(&c)
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestClaimedLengthsCostLittleMemory(t *testing.T) {
	type tree struct {
		_        [1024]byte
		children []tree
	}
	// Each of 50 nested lists claims 100,000 large items, and then the input turns to nonsense.
	const claimed = 100_000
	input := append(bytes.Repeat(binary.AppendUvarint(nil, claimed), 50), bytes.Repeat([]byte{0xff}, claimed)...)
	c := Decoder(input)
	var read func(*tree)
	read = func(node *tree) { List(&c, &node.children, read) }

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	read(new(tree))
	runtime.ReadMemStats(&after)
	if spent := after.TotalAlloc - before.TotalAlloc; !c.Failed() || spent > 16*uint64(len(input)) {
		t.Errorf("failed: %v; %d bytes spent on an input of %d", c.Failed(), spent, len(input))
	}
}

func FuzzCodec(f *testing.F) {
	for signed, data := range stored {
		f.Add([]byte(data), signed)
	}
	f.Fuzz(func(t *testing.T, data []byte, signed bool) {
		first, err := decodeSample(data, signed)
		if err != nil {
			return
		}
		if second, err := decodeSample(encodeSample(&first, signed), signed); err != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
