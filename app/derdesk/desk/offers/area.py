from derdesk.desk.areas import Area

AREA = Area()
