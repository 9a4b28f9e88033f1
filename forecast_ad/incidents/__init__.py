"""From alarms to incidents: one for each campaign or event, explained."""
