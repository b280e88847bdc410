#!/bin/sh
# Run once as the image is built. The bento holds Forebay's source and not its wheel, so nothing else makes the command.
set -eu
printf '#!/bin/sh\nexec "%s/bin/python" -P -m forebay_cli "$@"\n' "$VIRTUAL_ENV" >"$VIRTUAL_ENV/bin/forebay"
chmod 755 "$VIRTUAL_ENV/bin/forebay"
