package dialect

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/internal/text/textfile"
)

// Config says how to read spans beyond the built-in dialects.
type Config struct {
	// SessionKeys are attributes that name the session, tried before the usual ones.
	SessionKeys []string `yaml:"session_keys"`
	// Dialects are tried in order, before the built-in ones.
	Dialects []Custom `yaml:"dialects"`
	// NotCalls names spans that only look like calls, and tools that a model asks for which are none.
	NotCalls []string `yaml:"not_calls"`
	// InnermostSession puts a span in the session that it names itself, whatever its ancestors name.
	InnermostSession bool `yaml:"innermost_session"`
}

// Custom names the attributes of an in-house instrumentation. A span is a
// call if it has the Tool attribute, else a model turn if it has Output or a
// token count, else a run of an agent if it has Input or Agent.
type Custom struct {
	Name string `yaml:"name" mapstructure:"name"`
	// Match limits the dialect to spans that have these attribute values.
	Match map[string]string `yaml:"match" mapstructure:"match"`

	Tool   string `yaml:"tool" mapstructure:"tool"`
	CallID string `yaml:"call_id" mapstructure:"call_id"`
	Args   string `yaml:"args" mapstructure:"args"`
	Result string `yaml:"result" mapstructure:"result"`
	Error  string `yaml:"error" mapstructure:"error"`

	Agent        string `yaml:"agent" mapstructure:"agent"`
	Input        string `yaml:"input" mapstructure:"input"`
	Output       string `yaml:"output" mapstructure:"output"`
	InputTokens  string `yaml:"input_tokens" mapstructure:"input_tokens"`
	OutputTokens string `yaml:"output_tokens" mapstructure:"output_tokens"`
}

// Validate names the first key that is wrong.
func (c Config) Validate() error {
	if i := slices.Index(c.SessionKeys, ""); i >= 0 {
		return fmt.Errorf("session_keys[%d] is empty; give an attribute's name", i)
	}
	for i, d := range c.Dialects {
		switch {
		case d.Name == "":
			return fmt.Errorf("dialects[%d].name is required", i)
		case d.Tool == "" && d.CallID+d.Args+d.Result+d.Error != "":
			return fmt.Errorf("dialects[%d].tool is required: it names the attribute that holds the tool's name", i)
		case d.Tool+d.Agent+d.Input+d.Output+d.InputTokens+d.OutputTokens == "":
			return fmt.Errorf("dialects[%d] names no attribute; set at least tool", i)
		}
	}
	return nil
}

// Options are the flags of every program that reads spans.
type Options struct {
	ConfigFile       string
	SessionKeys      []string
	InnermostSession bool
}

// AddFlags defines --span-config, --session-key and --innermost-session.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.ConfigFile, "span-config", "", "YAML `file` that names in-house span attributes and session keys")
	flags.StringSliceVar(&o.SessionKeys, "session-key", nil, "span `attribute` that names the session, tried before the usual ones")
	flags.BoolVar(&o.InnermostSession, "innermost-session", false, "give a sub-agent that names a session of its own that session, not its caller's")
}

// Reader loads the configuration file, if there is one.
func (o Options) Reader() (*Reader, error) {
	var config Config
	if o.ConfigFile != "" {
		if err := config.load(o.ConfigFile); err != nil {
			return nil, fmt.Errorf("--span-config %s: %w", o.ConfigFile, err)
		}
	}
	config.SessionKeys = slices.Concat(o.SessionKeys, config.SessionKeys)
	config.InnermostSession = config.InnermostSession || o.InnermostSession
	return NewReader(config)
}

func (c *Config) load(path string) error {
	data, err := os.ReadFile(path)
	if err == nil {
		data, err = textfile.Decode(data)
	}
	if err != nil {
		return err
	}
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	decoder.KnownFields(true)
	if err := decoder.Decode(c); errors.Is(err, io.EOF) {
		return errors.New("the file is empty; give session_keys or dialects")
	} else if err != nil {
		return err
	}
	return c.Validate()
}
