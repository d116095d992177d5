package eval

import (
	"bufio"
	"encoding/xml"
	"io"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/terminal"
	"github.com/proviso-agents/proviso/schemas"
)

// A session is a test suite and each contract a case in it: fail is a failure,
// unknown an error, and idle or a finding in shadow mode is skipped.
type testSuite struct {
	XMLName  xml.Name   `xml:"testsuite"`
	Name     string     `xml:"name,attr"`
	Tests    int        `xml:"tests,attr"`
	Failures int        `xml:"failures,attr"`
	Errors   int        `xml:"errors,attr"`
	Skipped  int        `xml:"skipped,attr"`
	Cases    []testCase `xml:"testcase"`
}

type testCase struct {
	Name    string       `xml:"name,attr"`
	Class   string       `xml:"classname,attr"`
	Failure *testProblem `xml:"failure"`
	Error   *testProblem `xml:"error"`
	Skipped *testProblem `xml:"skipped"`
}

type testProblem struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

func junitSuite(result *Result, text *textReport) []byte {
	suite := testSuite{Name: terminal.Line(result.Session), Tests: len(result.Contracts)}
	for i := range result.Contracts {
		contract := &result.Contracts[i]
		c := testCase{Name: contract.ID, Class: suite.Name}
		if contract.Value != schemas.Active {
			lines := text.explain(result, contract)
			problem := &testProblem{Message: string(contract.Value) + ": " + lines[0], Text: strings.Join(lines[1:], "\n")}
			switch {
			case contract.Shadow || contract.Value == schemas.Idle:
				c.Skipped, suite.Skipped = problem, suite.Skipped+1
			case contract.Value == schemas.Fail:
				c.Failure, suite.Failures = problem, suite.Failures+1
			default:
				c.Error, suite.Errors = problem, suite.Errors+1
			}
		}
		suite.Cases = append(suite.Cases, c)
	}
	data, _ := xml.MarshalIndent(suite, "  ", "  ") // It holds only text and numbers.
	return append(data, '\n')
}

// junitFile frames the suites. With no writer it does nothing.
type junitFile struct{ out *bufio.Writer }

func newJUnit(w io.Writer) junitFile {
	if w == nil {
		return junitFile{}
	}
	out := bufio.NewWriter(w)
	_, _ = out.WriteString(xml.Header + "<testsuites name=\"proviso\">\n") // The buffer keeps a write error.
	return junitFile{out}
}

func (j junitFile) write(suite []byte) (err error) {
	if j.out != nil {
		_, err = j.out.Write(suite)
	}
	return err
}

func (j junitFile) close() error {
	if j.out == nil {
		return nil
	}
	_, _ = j.out.WriteString("</testsuites>\n")
	return j.out.Flush()
}
