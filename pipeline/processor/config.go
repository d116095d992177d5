package processor

import (
	"errors"
	"fmt"
	"regexp"
	"time"

	"go.opentelemetry.io/collector/config/configopaque"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
)

// The values of on_outage.
const (
	pushBack = "push_back"
	drop     = "drop"
)

// config is set from the Collector's YAML alone, so it is not exported.
type config struct {
	NATS natsConfig `mapstructure:"nats"`
	// Tenant is the namespace of the sessions.
	Tenant string `mapstructure:"tenant"`
	// OnOutage says what happens to spans that the log does not take.
	OnOutage string `mapstructure:"on_outage"`
	// Timeout bounds the wait for JetStream's acknowledgement.
	Timeout time.Duration `mapstructure:"timeout"`

	SessionKeys      []string         `mapstructure:"session_keys"`
	Dialects         []dialect.Custom `mapstructure:"dialects"`
	NotCalls         []string         `mapstructure:"not_calls"`
	InnermostSession bool             `mapstructure:"innermost_session"`
}

type natsConfig struct {
	// URL is opaque because it may hold a password.
	URL             configopaque.String `mapstructure:"url"`
	CredentialsFile string              `mapstructure:"credentials_file"`
	NKeyFile        string              `mapstructure:"nkey_file"`
	CAFile          string              `mapstructure:"ca_file"`
	CertFile        string              `mapstructure:"cert_file"`
	KeyFile         string              `mapstructure:"key_file"`
}

var tenantPattern = regexp.MustCompile(`^[A-Za-z0-9_-]{0,64}$`)

// Validate names the first key that is wrong.
func (c *config) Validate() error {
	switch {
	case c.NATS.URL == "":
		return errors.New("nats::url is required, such as nats://127.0.0.1:4222")
	case (c.NATS.CertFile == "") != (c.NATS.KeyFile == ""):
		return errors.New("nats::cert_file and nats::key_file must be set together")
	case !tenantPattern.MatchString(c.Tenant):
		return errors.New("tenant must be up to 64 ASCII letters, digits, _ and -")
	case c.OnOutage != pushBack && c.OnOutage != drop:
		return fmt.Errorf("on_outage is %q; it must be %s or %s", c.OnOutage, pushBack, drop)
	case c.Timeout <= 0:
		return errors.New("timeout must be longer than zero, such as 5s")
	}
	return c.spans().Validate()
}

func (c *config) spans() dialect.Config {
	return dialect.Config{SessionKeys: c.SessionKeys, Dialects: c.Dialects, NotCalls: c.NotCalls, InnermostSession: c.InnermostSession}
}
