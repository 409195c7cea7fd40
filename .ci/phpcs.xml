<?xml version="1.0"?>
<ruleset name="Vestibule">
  <arg name="extensions" value="php"/>
  <exclude-pattern>generated/</exclude-pattern>
  <rule ref="PSR12"/>
  <!-- wordpress.org wants a guard against direct access in a file that also declares functions. -->
  <rule ref="PSR1.Files.SideEffects">
    <exclude-pattern>vestibule-settings.php</exclude-pattern>
  </rule>
</ruleset>
