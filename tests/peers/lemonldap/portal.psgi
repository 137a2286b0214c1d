# The portal, with one more account in its demonstration back end. There a password is the user's name.
use Lemonldap::NG::Portal::Main;
use Lemonldap::NG::Portal::UserDB::Demo;

$Lemonldap::NG::Portal::UserDB::Demo::demoAccounts{'{{user}}'} = { uid => '{{user}}', cn => '{{name}}', mail => '{{mail}}' };

Lemonldap::NG::Portal::Main->run( {} );
