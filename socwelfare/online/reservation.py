from socwelfare.online.dispatcher import Reservation as Reservation  # SHIM
