# Replace this with your own, such as the one that `pactgate init` wrote. Enforced, this one would release nothing.
pactgate: 1
party: https://idp.example.edu/idp/shibboleth
rules: []
